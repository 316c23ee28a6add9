// Says why a connection was refused, and carries that to the run's owner, past an app that hides its errors.
import { appendFileSync, existsSync, readFileSync, rmSync } from 'node:fs';
import { isAbsolute, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { jsonLine, parseJsonLines } from '../json-lines.js';
import { addressFor, show, type Target } from './addresses.js';
import { PROTOCOLS, type ServerProtocol } from './protocols.js';
import type { Refusal, Rules } from './rules.js';
import { type Source, sourcesIn, variableNaming } from './substitutes.js';
import { recordForTrial } from './trial.js';

/** Holds the stack of a call, which is written out only if it is read. */
export interface CallSite {
  readonly stack?: unknown;
}

/** A connection to a foreign server. */
export interface Attempt {
  readonly protocol: ServerProtocol;
  readonly target: Target;
  readonly site: CallSite;
  /** The service that has this address in `replaces`, but is not up for this process. */
  readonly replacedBy?: string | undefined;
  /** On a provided server: the user who was to log in, in place of the run's own. */
  readonly user?: string;
}

/** The `code` of a refusal's error, in the app and in the run. */
export const FOREIGN_SERVER = 'FOREIGN_SERVER';

// Node's own functions, which a test may replace later.
const append = appendFileSync;

/** The call that is being made now. A driver's own frames come first, and are many. */
export function callSite(): CallSite {
  const site = {};
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 60;
  Error.captureStackTrace(site, callSite);
  Error.stackTraceLimit = stackTraceLimit;
  return site;
}

/** Vitest and Jest say which test file is running. */
function runningFile(): string | undefined {
  const { expect, __vitest_worker__: vitest } = globalThis as {
    expect?: { getState?(): { testPath?: string } };
    __vitest_worker__?: { filepath?: string };
  };
  return vitest?.filepath ?? expect?.getState?.().testPath ?? process.argv[1];
}

/** The innermost file of the project on the stack. A pool may connect with none there. */
function findCaller({ stack }: CallSite, folder: string): string | undefined {
  const frames = [...String(stack).matchAll(/(?:\(|at (?:async )?)([^()\n]+?):(\d+):\d+\)?$/gm)];
  for (const [, name, line] of frames) {
    const path = name!.startsWith('file:') ? fileURLToPath(name!) : name!;
    const isPackage = /[\\/](node_modules|\.yarn)[\\/]/.test(path) || isOurs(path);
    // A package's source map may name a file that is not there.
    if (isAbsolute(path) && !isPackage && existsSync(path))
      return `${relative(folder, path)}:${line}`;
  }
  const file = runningFile();
  return file && relative(folder, file);
}

/** This package may be linked from outside `node_modules`. */
const isOurs = (path: string): boolean =>
  path.startsWith(fileURLToPath(new URL('.', import.meta.url)));

/** The refusal of an attempt, with the line that mends it. */
export function describeAttempt(
  { servers, folder }: Rules,
  { protocol, target, site, replacedBy, user }: Attempt,
  sources: readonly Source[],
): Refusal {
  const { title, schemes } = PROTOCOLS[protocol];
  const service = servers[protocol] ?? protocol;
  const address = show(target);
  const source = variableNaming(addressFor(target), protocol, sources);
  const login = protocol === 'redis' ? '' : 'USER:PASSWORD@';
  const database = protocol === 'redis' || protocol === 'amqp' ? '' : '/DATABASE';
  const url = `${schemes[0]}://${login}${show(addressFor(target))}${database}`;

  const caller = findCaller(site, folder);
  const whose = user === undefined ? 'which is' : `as "${user}", who is`;
  const lines = [`Refused a connection to the ${title} at ${address}, ${whose} not this run's.`];
  if (caller) lines.push(`  It came from ${caller}.`);
  if (source)
    lines.push(
      `  The address is that of ${source.variable} in ${source.file ?? 'the environment'}.`,
    );
  if (user !== undefined) {
    lines.push(
      `  That server holds other data, so give the app ${service}.user and ${service}.password.`,
    );
  } else if (replacedBy) {
    lines.push(`  "${replacedBy}" replaces it, but only for what has that service in dependsOn.`);
  } else {
    if (source && !source.isReplaced) {
      const value = source.variable.endsWith('HOST') ? 'host' : 'url';
      const port =
        value === 'host' ? `, ${source.variable.replace(/HOST$/, 'PORT')}: ${service}.port` : '';
      lines.push(
        `  If the app reads process.env, add to the runner's env:  ${source.variable}: ${service}.${value}${port}`,
      );
    }
    lines.push(
      `  If the address is fixed, add to the options of "${service}":  replaces: '${url}'`,
    );
  }
  lines.push(
    `  If tests are meant to change that server, add to the runner:  allow: ['${address}']`,
  );
  return { protocol, address, source, caller, message: lines.join('\n') };
}

/** By the run's file and the address. A driver may try again many times. */
const refused = new Map<string, Refusal>();

/** Records an attempt, and gives the error for the app. */
export function refuse(rules: Rules, attempt: Attempt): Error {
  const key = `${rules.refusals} ${show(attempt.target)}`;
  let refusal = refused.get(key);
  if (refusal === undefined || !existsSync(rules.refusals)) {
    refusal = describeAttempt(rules, attempt, sourcesIn(rules.folder, process.env));
    refused.set(key, refusal);
    try {
      recordForTrial({ refusal });
      append(rules.refusals, jsonLine(refusal), { mode: 0o600 });
    } catch {
      console.error(refusal.message);
      process.exitCode = 1;
    }
  }
  return Object.assign(new Error(refusal.message), {
    name: 'ServiceboxError',
    code: FOREIGN_SERVER,
  });
}

/** Takes the refusals out of a run's file: the first for each address. */
export function takeRefusals(file: string): Refusal[] {
  if (!existsSync(file)) return [];
  const text = readFileSync(file, 'utf8');
  rmSync(file, { force: true });
  const all = parseJsonLines<Refusal>(text);
  return all.filter((each, at) => all.findIndex(({ address }) => address === each.address) === at);
}
