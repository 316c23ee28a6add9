import { closeSync, openSync } from 'node:fs';
import type { Runner } from '../../index.js';
import { internalsOf, messageOf, spawner } from '../../internal.js';
import { pinningEnv } from '../../variables/pin.js';
import type { Arguments } from '../arguments.js';
import { clearTheWay } from '../choice.js';
import { endpointTable } from '../display/endpoints.js';
import { ONE_OFF } from '../flags.js';
import { say } from '../output.js';
import { loadProject } from '../project.js';
import { type Interrupts, interrupts, statusOf } from '../signals.js';
import { start } from '../start.js';
import { allVariablesOf, viewsOf } from '../variables.js';
import { runService } from './run-service.js';

/** Runs a command on the host if it follows `--`, and otherwise in a container of the service named first. */
export async function run(given: Arguments): Promise<number> {
  if (!given.separated || ONE_OFF.some((flag) => given[flag] !== undefined))
    return runService(given);
  const project = await loadProject(given);
  if (given['remove-orphans']) await clearTheWay(given, project);
  return runOnHost(given, project.box);
}

/** Runs a command between set-up and teardown. Standard output is the command's alone. */
async function runOnHost(given: Arguments, project: Runner): Promise<number> {
  const signals = interrupts();
  const changes = {
    ...(given.reuse && { reuse: true }),
    ...(given.cache && { cache: internalsOf(project).options.cache || true }),
  };
  const started = await start(project, changes, signals.signal);
  const interrupted = (): number => statusOf(signals.signal.reason as NodeJS.Signals);
  if (started === undefined) return interrupted();
  const { box, registry, timeline } = started;

  const views = viewsOf(registry);
  say(timeline ? `\n${timeline}\n\n${endpointTable(views)}\n` : endpointTable(views));
  let env: NodeJS.ProcessEnv;
  try {
    const ours = allVariablesOf(box, views);
    env = { ...process.env, ...ours, ...pinningEnv(ours), ...internalsOf(box).handoff() };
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

/** Resolves with the status that a shell would give. */
async function execute(
  command: readonly string[],
  env: NodeJS.ProcessEnv,
  signals: Interrupts,
): Promise<number> {
  let undivert = (): void => {};
  try {
    const child = spawner()(command[0]!, command.slice(1), { env, stdio: 'inherit' });
    // A terminal sends its Ctrl-C to the command too, and a second one would cut its cleanup short.
    let heard = hasTerminal();
    undivert = signals.divert((name) => {
      if (name === 'SIGINT' && heard) heard = false;
      else child.kill(name);
    });
    return await new Promise<number>((resolve, reject) => {
      child.on('error', reject).on('exit', (code, signal) => resolve(code ?? statusOf(signal!)));
    });
  } catch (error) {
    const missing = (error as NodeJS.ErrnoException).code === 'ENOENT';
    const why = missing ? 'there is no such command' : messageOf(error);
    say(`servicebox: Could not run "${command[0]}": ${why}.`);
    return missing ? 127 : 126;
  } finally {
    undivert();
  }
}

function hasTerminal(): boolean {
  if (process.platform === 'win32') return true;
  try {
    closeSync(openSync('/dev/tty', 'r'));
    return true;
  } catch {
    return false;
  }
}
