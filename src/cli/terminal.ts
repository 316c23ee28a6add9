import { once } from 'node:events';
import { fstatSync } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import type { Terminal, TerminalRequest } from '../contracts/command-line.js';
import { sleep } from '../interpreters/system/clock.js';
import { type Arguments, UsageError } from './arguments.js';
import { say } from './output.js';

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

/** Refuses `-t` on an engine that has no terminals, and tells a person who may expect one. */
export function doWithoutTerminal(given: Arguments): void {
  const cure = 'For a shell, use "kubectl exec -it".';
  if (given.tty) throw new UsageError(`On Kubernetes a command gets no terminal. ${cure}`);
  if (wantsTty(given)) say(`On Kubernetes the command gets no terminal and no keys. ${cure}`);
}

/** For how long a socket may be silent before it counts as one that a parent merely left open. */
const INPUT_PATIENCE = 500;

/** All that is piped into this process, if anything is. */
export async function wholeInput(): Promise<Buffer | undefined> {
  const { stdin } = process;
  if (stdin.isTTY) return undefined;
  const silent =
    fstatSync(0).isSocket() &&
    (await Promise.race([once(stdin, 'readable'), sleep(INPUT_PATIENCE)])) === undefined;
  const bytes = silent || stdin.readableEnded ? undefined : await buffer(stdin);
  return bytes?.length ? bytes : undefined;
}
