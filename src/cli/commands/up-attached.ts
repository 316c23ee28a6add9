import { sleep } from '../../interpreters/system/clock.js';
import { type Arguments, UsageError } from '../arguments.js';
import { removeOrphans, keeping, specsNamed } from '../choice.js';
import { newOneOff } from '../one-off.js';
import { say } from '../output.js';
import { nodeNamed, nodesOf, targetOfProject, type Project } from '../project.js';
import { keptByUp, timeoutOf, withServers } from '../servers.js';
import { interrupts, statusOf } from '../signals.js';
import { start } from '../start.js';
import { showLogs } from './logs.js';

/** Starts services and shows their output. When one ends, stops them all and resolves with its status. */
export async function upAttached(
  given: Arguments,
  project: Project,
  names: readonly string[],
): Promise<number> {
  const target = given['exit-code-from'];
  const node = target === undefined ? undefined : nodeNamed(project, target);
  // A set-up would take a test that fails quickly for a crash, so it runs after the set-up if it can.
  const isLast = ![...nodesOf(project.box).values()].some(({ dependencies }) =>
    dependencies.includes(target ?? ''),
  );
  const asService = {
    rest: [],
    interactive: false,
    tty: false,
    'service-ports': true,
    'use-aliases': true,
  };
  const oneOff = node && isLast ? newOneOff({ ...given, ...asService }, node) : undefined;
  const others = oneOff
    ? names.filter((name) => name !== target)
    : [...names, ...(node ? [node.name] : [])];
  await removeOrphans(given, project, oneOff ? [target!] : []);

  const { signal } = interrupts();
  const specs = [...specsNamed(project, others), ...(oneOff ? [oneOff.spec] : [])];
  const started = await start(project.box, keeping(specs), signal, {
    ...oneOff?.variation,
    checkout: project.checkout,
    renewed: given['force-recreate'] ? names : [],
  });
  if (started === undefined) return statusOf(signal.reason as NodeJS.Signals);
  const nodes = nodesOf(started.box);

  const over = new AbortController();
  signal.addEventListener('abort', () => over.abort());
  const status = withServers(targetOfProject(project), async (state) => {
    const { connection } = state;
    if (connection === undefined)
      throw new UsageError('Waiting for a container to end needs a container engine.');
    const containers = keptByUp(state).filter(({ service }) => nodes.has(service));
    const shown = showLogs(containers, { follow: true, sinceStart: true }, true);
    shown.catch(() => {});
    const ends = containers
      .filter(({ service }) => service === target || nodes.get(service)!.definition.kind !== 'job')
      .map(async ({ id, alias }) => ({ alias, ...(await connection.wait(id, over.signal)) }));
    const ran = oneOff?.run(over.signal).then((exitCode) => ({ alias: target!, exitCode }));
    const interrupted = sleep(Infinity, over.signal).then(() => undefined);
    const waiting = [...ends, ...(ran ? [ran] : [])];
    const first = await (waiting.length === 0
      ? undefined
      : Promise.race([...waiting, interrupted]).catch(() => undefined));
    interrupted.catch(() => {});
    over.abort();
    if (first) say(`${first.alias} ended with code ${first.exitCode}, so the others are stopped.`);
    await ran?.catch(() => {});
    await state.stop(containers, nodes, { timeout: timeoutOf(given) });
    await shown.catch(() => {});
    if (signal.aborted) return statusOf(signal.reason as NodeJS.Signals);
    const own = containers.find(({ alias }) => alias === target);
    const last = (await ran) ?? (own ? (await connection.inspect(own.id))?.exit : first);
    return last?.exitCode ?? (waiting.length === 0 ? 0 : 1);
  });
  return status.finally(() => started.box.tearDown());
}
