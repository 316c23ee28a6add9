// Passes the fence on to each program and thread that this one starts, whatever variables it is given.
import childProcess from 'node:child_process';
import { syncBuiltinESMExports } from 'node:module';
import threads from 'node:worker_threads';

type Env = Record<string, string | undefined>;

/** Gives the variables to add to those with which a program is started. */
export type Additions = (env: Env) => Env;

/** On a prototype, since each test file may load this module anew. */
const STATE = Symbol.for('servicebox.fenced-children.1');

interface State {
  additions: Additions;
  /** What a program gets that is given no `env`. Under Jest, Node itself would take another object. */
  env(): Env;
}

/** In the options of one of our own threads, which must load nothing. */
export const UNFENCED = Symbol.for('servicebox.unfenced');

/** Makes this the way in which the variables of programs and threads are completed. */
export function fenceChildren(additions: Additions): void {
  const holder = childProcess.ChildProcess.prototype as { [STATE]?: State };
  const state: State = { additions, env: () => process.env };
  if (holder[STATE]) return void Object.assign(holder[STATE], state);
  Object.defineProperty(holder, STATE, { value: state });

  function completed(options: { env?: unknown } | undefined): object {
    const env = (options?.env ?? state.env()) as Env;
    return { ...options, env: { ...env, ...state.additions(env) } };
  }
  completeOptions(completed);
  threads.Worker = new Proxy(threads.Worker, {
    construct(Worker, [file, options], newTarget) {
      const isAsGiven = typeof options?.env === 'symbol' || options?.[UNFENCED];
      return Reflect.construct(Worker, [file, isAsGiven ? options : completed(options)], newTarget);
    },
  });
  syncBuiltinESMExports();
  for (const name of ['spawn', 'spawnSync']) patchBunStart(name, completed);
}

/** Passes the options of each program that is started through a function. */
export function completeOptions(
  completed: (options: { env?: unknown } | undefined) => object,
): void {
  for (const name of ['spawn', 'spawnSync', 'exec', 'execSync', 'execFile', 'execFileSync', 'fork'])
    patchStart(name, completed);
}

type Start = (...args: unknown[]) => unknown;
const PROMISIFIED = Symbol.for('nodejs.util.promisify.custom');

/** Each takes a command, and then any of a list of words, options and a callback. */
function patchStart(name: string, completed: (options: object | undefined) => object): void {
  const wrap = (original: Start): Start =>
    function (this: unknown, command, ...rest) {
      const words = rest.filter((each) => Array.isArray(each));
      const options = rest.find((each) => each && typeof each === 'object' && !Array.isArray(each));
      const callback = rest.filter((each) => typeof each === 'function');
      return original.call(this, command, ...words, completed(options as object), ...callback);
    };
  const original = Reflect.get(childProcess, name) as Start & { [PROMISIFIED]?: Start };
  const promisified = original[PROMISIFIED];
  const patched = Object.assign(
    wrap(original),
    promisified && { [PROMISIFIED]: wrap(promisified) },
  );
  Reflect.set(childProcess, name, patched);
}

/** By default, Bun's own give a program the variables with which Bun began. They take words, or options. */
function patchBunStart(name: string, completed: (options: object | undefined) => object): void {
  const { Bun: bun } = globalThis as { Bun?: Record<string, Start> };
  if (bun === undefined) return;
  const original = bun[name]!;
  bun[name] = (first, options) =>
    Array.isArray(first)
      ? original(first, completed(options as object | undefined))
      : original(completed(first as object));
}
