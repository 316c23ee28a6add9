// Keeps the values of an env file from replacing a runner's variables, which would send an app or a
// tool to a developer's own database. A write that a program makes on purpose still goes through.
import { setImmediate as atNextTurn } from 'node:timers';
import { onEnvFileRead, valuesIn } from './env-files.js';

/** Variables by name. `null` says that one must not be set. */
export type Variables = Readonly<Record<string, string | null>>;

/** The variables that a process keeps as they are. */
export interface Pinned {
  readonly variables: Variables;
  /** Those that stand in for a foreign address. The project's own code may set them at any time. */
  readonly substitutes: Readonly<Record<string, string>>;
  /** The env files that its parents have read, and whose values they may have passed on. */
  readonly files: readonly string[];
}

/** Variables that are pinned. */
export interface Pin {
  /** With `true` every write is ignored, and with `false` only those from env files. */
  refuseAll(all: boolean): void;
  /** The env files that this process and its parents have read. */
  filesRead(): string[];
  release(): void;
}

const immediately = atNextTurn;

/** Sets and removes variables. Returns the function that puts the earlier values back. */
export function setVariables(variables: Variables): () => void {
  const earlier = Object.keys(variables).map((name) => [name, process.env[name] ?? null] as const);
  for (const [name, value] of Object.entries(variables)) {
    if (value === null) delete process.env[name];
    else process.env[name] = value;
  }
  return () => void setVariables(Object.fromEntries(earlier));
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
export function pin({ variables: ours, substitutes, files: inherited }: Pinned): Pin {
  const variables = { ...substitutes, ...ours };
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
    const mayBeChosen = state === 'files' || !Object.hasOwn(ours, name);
    if (!isPinned || isOurs || (mayBeChosen && !comesFromFile(name, String(value))))
      env[name] = value;
    return true;
  }

  let real = process.env;
  let guarded = {};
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
    files.add(path);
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
    filesRead: () => [...files],
    release() {
      state = 'released';
      if (process.env === guarded) process.env = real;
      if (process.loadEnvFile === ourLoader) process.loadEnvFile = loadEnvFile;
    },
  };
}
