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
  let env: NodeJS.ProcessEnv;
  try {
    const { fenceFor, handoff } = internalsOf(box);
    const fence = fenceFor({ ...allVariablesOf(box, views), ...handoff() });
    env = { ...process.env, ...fencedEnv(fence) };
  } catch (error) {
    await box.tearDown();
    throw error;
  }
  const status = signals.signal.aborted ? interrupted() : await execute(given.rest, env, signals);
  return box.tearDown({ failed: status !== 0 && !signals.signal.aborted }).then(
    () => status,
    (error: unknown) => (say(`servicebox: ${messageOf(error)}`), status || 1),
  );
}
