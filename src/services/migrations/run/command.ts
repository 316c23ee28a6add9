import { delimiter, resolve } from 'node:path';
import type { InitSurroundings } from '../../../algebra/init-parts.js';
import type { Command, HookContext } from '../../../index.js';
import { now, scaled, sleep } from '../../../interpreters/system/clock.js';
import type { Address } from '../../factory/address.js';
import { migrationError } from '../failure.js';

type Variables = Record<string, string | undefined>;

/** What a command needs to know of one kind of server. */
export interface CommandTarget<Values> {
  /** Gives the variables that the server's own clients read. */
  clientVariables?(values: Values): Variables;
  /** Makes a URL fit for the tools of any language. */
  portable?(url: string): string;
  /** Notes the server's logins so far. The result says whether there has been another since. */
  watchLogins(values: Values, signal: AbortSignal): Promise<() => Promise<boolean>>;
}

/** A server may count a login only a moment after its client has gone. */
const COUNTING_TIME = 2000;

/** Runs a migration tool on this machine, and checks that it came to this server. */
export async function runCommand<Values extends Address & { readonly database: string }>(
  command: Command,
  target: CommandTarget<Values>,
  context: HookContext<unknown> & Values,
  surroundings: InitSurroundings,
): Promise<void> {
  const { exec, signal, ...values } = context;
  const own: Variables = surroundings.envWith(values);
  // The runner's DATABASE_URL may be that of another of its services.
  const isForThisServer = own.DATABASE_URL?.includes(`:${context.port}/`);
  const given: Variables = {
    ...own,
    DATABASE_URL: isForThisServer ? own.DATABASE_URL : context.url,
  };
  for (const [name, value] of Object.entries(given))
    if (value?.includes('://') && target.portable) given[name] = target.portable(value);
  const ours = { ...target.clientVariables?.(context), ...given };
  // An editor starts tests without the project's own programs on the PATH.
  const PATH = [ours.PATH ?? process.env.PATH, resolve('node_modules/.bin')].join(delimiter);
  const env = { ...surroundings.fencedEnv(ours), PATH, NO_COLOR: 1, FORCE_COLOR: undefined };

  const hasLoggedIn = await target.watchLogins(context, signal);
  const { exitCode, stdout, stderr } = await exec(command, { env, onHost: true });
  surroundings.throwIfRefused();
  const shown = `"${command.join(' ')}"`;
  const output = stdout + stderr || 'It wrote nothing.';
  if (exitCode !== 0)
    throw migrationError(`The migrations failed: ${shown} ended with code ${exitCode}.`, output);
  for (const end = now() + scaled(COUNTING_TIME); now() < end; await sleep(25, signal))
    if (await hasLoggedIn()) return;
  if (await hasLoggedIn()) return;
  const names = Object.keys(given).filter((name) => given[name] !== undefined);
  throw migrationError(
    `The migrations failed: ${shown} never connected to this server. It was given ${names.join(', ')}. Add the variables that it reads to the runner's env.`,
    output,
  );
}
