import { closeSync, openSync } from 'node:fs';
import { messageOf } from '../algebra/errors.js';
import { spawner } from '../interpreters/system/processes/spawner.js';
import { say } from './output.js';
import { type Interrupts, statusOf } from './signals.js';

/** Runs a command on this machine with our streams. Resolves with the status that a shell would give. */
export async function execute(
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
