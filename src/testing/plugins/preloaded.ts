// What the test runners share that take a module to preload, and no options.
import { execFileSync } from 'node:child_process';
import { folderWithConfig } from '../../config/names.js';
import { type Contact, errorOf, IN_KEEPER, type Reply, type Request } from '../keeper/protocol.js';
import { builtFile, type Expected, type Keeper, startKeeper, whenUp } from '../keeper/start.js';
import { watchTimers } from '../worker/leftovers.js';
import { joinKeeper, type Worker } from '../worker/worker.js';

/** The variable by which a test runner's main process hands its keeper to its workers. */
export const CONTACT = 'SERVICEBOX_KEEPER';

/** Starts the keeper of the working directory, for this process and for those that it starts. */
export function startSharedKeeper(expected?: Expected, folders = [process.cwd()]): Keeper {
  const keeper = startKeeper({ root: folderWithConfig(folders) ?? process.cwd() }, expected);
  process.env[CONTACT] = JSON.stringify(keeper.contact);
  return keeper;
}

/** Asks a keeper through another process, for a caller that cannot await. */
export function askNow(contact: Contact, request: Request): Reply {
  const program = [builtFile('ask-keeper.js'), JSON.stringify(contact), JSON.stringify(request)];
  const env = { ...process.env, [IN_KEEPER]: '1', NODE_OPTIONS: '' };
  const reply = JSON.parse(String(execFileSync(process.execPath, program, { env }))) as Reply;
  if (reply.failure) throw errorOf(reply.failure);
  return reply;
}

/** This process's copies. `end` gives them back, and removes the services if it started them. */
export async function joinOrStart(
  isWorker: boolean,
  file?: string,
): Promise<{ worker: Worker; end(): Promise<void> }> {
  const own = isWorker && process.env[CONTACT] ? undefined : startSharedKeeper();
  if (own) await whenUp(own);
  const contact = JSON.parse(process.env[CONTACT]!) as Contact;
  const timers = watchTimers();
  const worker = await joinKeeper(
    contact,
    { file },
    {
      onEnd: (severed) => severed && timers.unref(),
    },
  );
  return {
    worker,
    async end() {
      worker.end();
      await own?.stop().catch(failProcess);
    },
  };
}

/** Stops a keeper as the process ends by itself, and fails the process if that fails. */
export function stopAtEnd(keeper: Keeper): void {
  process.once('beforeExit', () => void keeper.stop().catch(failProcess));
}

/** Shows a failure that comes after the last test, and makes it that of the process. */
export function failProcess(error: unknown): void {
  console.error(`\nservicebox: ${(error as Error).message}`);
  process.exitCode = 1;
  // A test runner sets a code of its own, and Mocha does so in a listener that it has yet to add.
  const insist = (): unknown => process.once('exit', () => (process.exitCode ||= 1));
  insist();
  process.once('beforeExit', insist);
}
