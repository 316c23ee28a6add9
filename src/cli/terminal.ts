import type { Terminal, TerminalRequest } from '../internal.js';
import type { Arguments } from './arguments.js';

/** Whether a program in a container gets a terminal: where we have one, unless `-T` says no. */
export const wantsTty = (given: Arguments): boolean =>
  !given['no-tty'] && given.tty !== false && Boolean(process.stdin.isTTY && process.stdout.isTTY);

/** The variables of `-e`. A bare name takes this process's value, if it has one. */
export const variablesOf = ({ env = [] }: Arguments): Record<string, string> =>
  Object.fromEntries(
    env.flatMap((pair) => {
      const [name = '', ...value] = pair.split('=');
      const text = value.length > 0 ? value.join('=') : process.env[name];
      return text === undefined ? [] : [[name, text]];
    }),
  );

/** The words after the service. */
export const commandOf = ({ rest: [, ...words] }: Arguments): string[] =>
  words[0] === '--' ? words.slice(1) : words;

/** This process's streams, for a program in a container. */
export const streamsOf = (given: Arguments): Pick<TerminalRequest, 'tty' | 'input' | 'write'> => ({
  tty: wantsTty(given),
  input: given.interactive === false ? undefined : process.stdin,
  write: (bytes, to) => new Promise((resolve) => process[to].write(bytes, () => resolve())),
});

/** Waits for the end of a program's output. Meanwhile its terminal gets our keys and our size. */
export async function untilEnded(terminal: Terminal, tty: boolean): Promise<number | undefined> {
  if (!tty) return terminal.ended;
  const { stdin, stdout } = process;
  // A program that has ended already has no terminal to resize.
  const resize = (): void => void terminal.resize(stdout.columns, stdout.rows).catch(() => {});
  stdin.setRawMode(true);
  stdout.on('resize', resize);
  resize();
  return terminal.ended.finally(() => {
    stdout.off('resize', resize);
    if (!stdin.destroyed) stdin.setRawMode(false);
  });
}
