// Learns which env files, such as `.env`, this process reads, and what they say.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { basename, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';

type Listener = (path: string, text: string) => void;

/** On the module `fs`, since each test file may load this module anew. */
const LISTENERS = Symbol.for('servicebox.env-file-listeners.2');

/** Whether a file is named like `.env`, `.env.test` or `db.env`, and is no program. */
export const isEnvFile = (path: string): boolean =>
  /(^|[._-])env(rc)?($|[._-])/i.test(basename(path)) &&
  !/\.([cm]?[jt]sx?|json|map|md|sql)$/i.test(path);

/** Each assignment in a file: its name, and all that follows the sign. */
const assignmentsIn = (text: string): { name: string; raw: string }[] =>
  [...text.matchAll(/^\s*(?:export\s+)?([\w.-]+)[ \t]*[=:](.*)/gm)].map(([, name, rest]) => ({
    name: name!,
    raw: rest!.trim(),
  }));

const unquoted = (raw: string): string =>
  /^(["'`])(.*?)\1/.exec(raw)?.[2] ?? raw.replace(/#.*/, '').trim();

/** The variables of a file, as dotenv reads those of one line. */
export const parseEnvFile = (text: string): Record<string, string> =>
  Object.fromEntries(assignmentsIn(text).map(({ name, raw }) => [name, unquoted(raw)]));

/** Every way in which a loader might read the values that a file gives a name. */
export const valuesIn = (text: string, name: string): string[] =>
  assignmentsIn(text)
    .filter((each) => each.name === name)
    .flatMap(({ raw }) => [raw, unquoted(raw), raw.replace(/\s#.*/, '').trim()]);

/**
 * Calls a function whenever an env file has been read, for as long as the caller holds on to it.
 * Jest runs many test files in one process, and each must be free to be collected.
 */
export function onEnvFileRead(listener: Listener): void {
  const holder = fs as { [LISTENERS]?: (listener: Listener) => void };
  if (holder[LISTENERS] === undefined)
    Object.defineProperty(fs, LISTENERS, { value: watchReads() });
  holder[LISTENERS]!(listener);
}

/** Gives the function that adds a listener. A `WeakRef` that a test file made would keep that file's context. */
function watchReads(): (listener: Listener) => void {
  const listeners = new Set<WeakRef<Listener>>();
  function heard<Content>(file: unknown, content: Content): Content {
    const isPath = typeof file === 'string' || String(file).startsWith('file:');
    if (!isPath || !isEnvFile(String(file))) return content;
    const path = typeof file === 'string' ? resolve(file) : fileURLToPath(String(file));
    for (const listener of listeners) listener.deref()?.(path, String(content));
    return content;
  }
  fs.readFileSync = new Proxy(fs.readFileSync, {
    apply: (read, self, args) => heard(args[0], Reflect.apply(read, self, args)),
  });
  fs.promises.readFile = new Proxy(fs.promises.readFile, {
    apply(read, self, args) {
      const reading = Reflect.apply(read, self, args) as Promise<unknown>;
      return reading.then((content) => heard(args[0], content));
    },
  });
  fs.readFile = new Proxy(fs.readFile, {
    apply(read, self, args: unknown[]) {
      const done = args.at(-1);
      if (typeof done !== 'function') return Reflect.apply(read, self, args);
      const after = (error: unknown, content: unknown): unknown =>
        done(error, error ? content : heard(args[0], content));
      return Reflect.apply(read, self, [...args.slice(0, -1), after]);
    },
  });
  syncBuiltinESMExports();
  return (listener) => {
    for (const each of listeners) if (each.deref() === undefined) listeners.delete(each);
    listeners.add(new WeakRef(listener));
  };
}
