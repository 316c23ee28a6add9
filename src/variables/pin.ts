// Keeps the values of an env file from replacing a runner's variables, which would send an app or a
// tool to a developer's own database. A write that a program makes on purpose still goes through.
import { setImmediate as atNextTurn } from 'node:timers';
import { pinPreloadPath } from '../installation.js';
import { onEnvFileRead, valuesIn } from './env-files.js';

/** Variables by name. `null` says that one must not be set. */
export type Variables = Readonly<Record<string, string | null>>;

/** The variable that tells a program on Node which variables to pin. It holds a `Handover`. */
export const PINNED = 'SERVICEBOX_PINNED';

/** What a process tells the programs that it starts. */
export interface Handover {
  readonly variables: Variables;
  /** The env files that it has read, and whose values it may have passed on. */
  readonly files: readonly string[];
}

/** Variables that are pinned. */
export interface Pin {
  /** With `true` every write is ignored, and with `false` only those from env files. */
  refuseAll(all: boolean): void;
  release(): void;
}

const immediately = atNextTurn;

/** The variables with which any program on Node that is started pins these ones. */
export function pinningEnv(
  given: Readonly<Record<string, string | null | undefined>>,
): Record<string, string> {
  // A shared run's variable may be long, and no env file has it.
  const pinned = Object.entries(given).filter(([name]) => !name.startsWith('SERVICEBOX_RUN_'));
  if (pinned.length === 0) return {};
  const variables = Object.fromEntries(pinned.map(([name, value]) => [name, value ?? null]));
  const flag = `--require "${pinPreloadPath().replace(/["\\]/g, '\\$&')}"`;
  const own = Object.hasOwn(variables, 'NODE_OPTIONS') ? variables : process.env;
  const options = own.NODE_OPTIONS ?? '';
  return {
    [PINNED]: JSON.stringify({ variables, files: [] } satisfies Handover),
    NODE_OPTIONS: options.includes(flag) ? options : `${flag} ${options}`.trim(),
  };
}

/** Sets and removes variables. Returns the function that puts the earlier values back. */
export function setVariables(variables: Variables): () => void {
  const earlier = Object.keys(variables).map((name) => [name, process.env[name] ?? null] as const);
  for (const [name, value] of Object.entries(variables)) {
    if (value === null) delete process.env[name];
    else process.env[name] = value;
  }
  return () => void setVariables(Object.fromEntries(earlier));
}

/** Sets variables, and pins them here and in the programs on Node that this process starts. */
export function setAndPin(variables: Variables): Pin {
  const restore = setVariables({ ...variables, ...pinningEnv(variables) });
  const { refuseAll, release } = pin({ variables, files: [] });
  return { refuseAll, release: () => (release(), restore()) };
}

/** A test may give a setting such as LOG_LEVEL the value that an env file has too. */
const namesServer = (name: string, value: string): boolean =>
  /URL|URI|DSN|HOST|PORT|DB|DATABASE|^PG/i.test(name) || value.includes('://');

/** The files of the calls that led to a write to `process.env`, from the innermost. */
function writers(trap: (...args: never[]) => unknown): string[] {
  const holder = { stack: '' };
  Error.captureStackTrace(holder, trap);
  return String(holder.stack).split('\n').slice(1, 5);
}

/** Pins variables in this process, at the values that they have now. */
export function pin({ variables, files: inherited }: Handover): Pin {
  const files = new Set(inherited);
  const texts = new Set<string>();
  const justRead = new Set<string>();
  let state: 'all' | 'files' | 'released' = 'files';

  function comesFromFile(name: string, value: string): boolean {
    const stack = writers(set);
    if (stack.some((line) => /node_modules[\\/].*(dotenv|@next[\\/]env)/.test(line))) return true;
    const lasting = namesServer(name, value) ? texts : justRead;
    if ([...lasting].some((text) => valuesIn(text, name).includes(value))) return true;
    // A loader works out a value such as "${HOST}/shop" or "encrypted:…" before it writes it.
    const isComputed = (text: string): boolean =>
      valuesIn(text, name).some((each) => /\$|^encrypted:/.test(each));
    return [...justRead].some(isComputed) && /node_modules[\\/](?!@?vitest)/.test(stack[0] ?? '');
  }
  function set(env: NodeJS.ProcessEnv, name: string, value: string): boolean {
    const isPinned = state !== 'released' && Object.hasOwn(variables, name);
    const isOurs = isPinned && value === variables[name];
    if (!isPinned || isOurs || (state === 'files' && !comesFromFile(name, String(value))))
      env[name] = value;
    return true;
  }

  let [real, guarded] = [process.env, {}];
  /** A test may have put another object in the place of `process.env`. */
  function guard(): void {
    if (process.env === guarded) return;
    real = process.env;
    process.env = guarded = new Proxy(real, { set });
  }
  guard();

  function noteFile(path: string, text: string): void {
    if (state === 'released') return;
    guard();
    texts.add(text);
    justRead.add(text);
    immediately(() => justRead.delete(text)).unref();
    const handover: Handover = { variables, files: [...files.add(path)] };
    real[PINNED] = JSON.stringify(handover);
  }
  onEnvFileRead(noteFile);
  // The listener lives as long as the trap does.
  Object.assign(set, { noteFile });

  // Node's own loader replaces no value, but it would set a variable that we have removed.
  const { loadEnvFile } = process;
  const ourLoader: typeof loadEnvFile = (path) => {
    const absent = Object.keys(variables).filter((name) => !(name in process.env));
    loadEnvFile.call(process, path);
    for (const name of absent) delete process.env[name];
  };
  if (typeof loadEnvFile === 'function') process.loadEnvFile = ourLoader;

  return {
    refuseAll(all) {
      state = all ? 'all' : 'files';
      justRead.clear();
      guard();
    },
    release() {
      state = 'released';
      if (process.env === guarded) process.env = real;
      if (process.loadEnvFile === ourLoader) process.loadEnvFile = loadEnvFile;
    },
  };
}
