import { messageOf } from '../../algebra/errors.js';
import { internalsOf } from '../../contracts/command-line.js';
import { fencedEnv } from '../../fence/fence.js';
import type { Runner } from '../../index.js';
import type { Arguments } from '../arguments.js';
import { removeOrphans } from '../choice.js';
import { endpointTable } from '../display/endpoints.js';
import { ONE_OFF } from '../flags.js';
import { execute } from '../host-command.js';
import { say } from '../output.js';
import { loadProject } from '../project.js';
import { interrupts, statusOf } from '../signals.js';
import { start } from '../start.js';
import { type Offered, offerKeeper, offerResetUrl } from '../test-support.js';
import { allVariablesOf, viewsOf } from '../variables.js';
import { runService } from './run-service.js';

/** Runs a command on the host if it follows `--`, and otherwise in a container of the service named first. */
export async function run(given: Arguments): Promise<number> {
  if (!given.separated || ONE_OFF.some((flag) => given[flag] !== undefined))
    return runService(given);
  const project = await loadProject(given);
  if (given['remove-orphans']) await removeOrphans(given, project);
  return runOnHost(given, project.box);
}

/** Runs a command between set-up and teardown. Standard output is the command's alone. */
async function runOnHost(given: Arguments, project: Runner): Promise<number> {
  const signals = interrupts();
  const changes = {
    ...(given.reuse && { reuse: true }),
    ...(given.cache && { cache: internalsOf(project).options.cache || true }),
  };
  const started = await start(project, changes, signals.signal, { fenced: 'all' });
  const interrupted = (): number => statusOf(signals.signal.reason as NodeJS.Signals);
  if (started === undefined) return interrupted();
  const { box, registry, timeline } = started;

  const views = viewsOf(registry);
  say(timeline ? `\n${timeline}\n\n${endpointTable(views)}\n` : endpointTable(views));
  const offered: Offered[] = [];
  let status = 1;
  try {
    offered.push(offerKeeper(box));
    // What `reuse` keeps is to outlast the command.
    if (!internalsOf(box).options.reuse) offered.push(await offerResetUrl(box));
    const { fenceFor, handoff } = internalsOf(box);
    const fence = fenceFor({ ...allVariablesOf(box, views), ...handoff() });
    const env = Object.assign(
      {},
      process.env,
      fencedEnv(fence),
      ...offered.map((x) => x.variables),
    );
    status = signals.signal.aborted ? interrupted() : await execute(given.rest, env, signals);
  } finally {
    const report = (error: unknown): void => {
      say(`servicebox: ${messageOf(error)}`);
      status ||= 1;
    };
    for (const each of offered) await each.close().catch(report);
    await box.tearDown({ failed: status !== 0 && !signals.signal.aborted }).catch(report);
  }
  return status;
}
