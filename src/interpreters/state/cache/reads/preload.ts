// Runs first in each Node process and thread of a command, and notes what it reads of the project.
// Node loads both kinds of module through `fs` too, as do compilers such as tsx.
import fs from 'node:fs';
import { syncBuiltinESMExports } from 'node:module';
import { relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { completeOptions } from '../../../../fence/children.js';
import { jsonLine } from '../../../../json-lines.js';
import { type Access, isWithin, RECORDING, type Recording, recordingEnv } from './log.js';
import { observe, TOOLS_OWN } from './observe.js';

type Use = Access['aspect'];

/** What a call does, by its arguments. */
type Effects = (...args: unknown[]) => [use: Use, path: unknown][];

const reads: Effects = (path) => [['content', path]];
const probes: Effects = (path) => [['presence', path]];
const writes: Effects = (path) => [['written', path]];
const lists: Effects = (path, options) => [
  [(options as { recursive?: boolean } | undefined)?.recursive ? 'tree' : 'names', path],
];
const copies: Effects = (from, to) => [...reads(from), ...writes(to)];
const opens: Effects = (path, flags) => {
  const truncates =
    typeof flags === 'number'
      ? flags & fs.constants.O_TRUNC
      : typeof flags === 'string' && /^w/.test(flags);
  if (truncates) return writes(path);
  return typeof flags === 'string' && /^ax?$/.test(flags) ? [] : reads(path);
};

/** The functions of `fs`, each with its forms that are synchronous and that give a promise. */
const EFFECTS: Record<string, Effects> = {
  readFile: reads,
  openAsBlob: reads,
  open: opens,
  readdir: lists,
  opendir: lists,
  exists: probes,
  access: probes,
  stat: probes,
  lstat: probes,
  writeFile: writes,
  copyFile: copies,
  rename: copies,
  rm: writes,
  rmdir: writes,
  unlink: writes,
  mkdir: (path) => (fs.existsSync(path as string) ? [] : writes(path)),
};

/** The last package in a path. pnpm keeps old versions for a while, so there its list of the installed ones counts. */
const PACKAGE =
  /^.*?node_modules[\\/]\.pnpm(?=[\\/])|^.*node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+(?=[\\/])/;

function record(recording: Recording): void {
  const { log, root, ignored } = recording;
  const noted = new Set<string>();
  let isBusy = false;

  function append(aspect: Use, path: string): void {
    if (noted.has(`${aspect} ${path}`)) return;
    noted.add(`${aspect} ${path}`);
    const access: Access =
      aspect === 'written' ? { aspect, path } : { aspect, path, seen: observe(aspect, path) };
    const flag = fs.constants.O_WRONLY | fs.constants.O_APPEND;
    fs.writeFileSync(log, jsonLine(access), { flag: flag as unknown as string });
  }

  function note(use: Use, given: unknown): void {
    if (typeof given !== 'string' && !Buffer.isBuffer(given) && !(given instanceof URL)) return;
    const path = given instanceof URL ? fileURLToPath(given) : resolve(String(given));
    const name = relative(root, path);
    if (!isWithin(root, path) || TOOLS_OWN.test(name)) return;
    if (ignored.some((folder) => isWithin(folder, path))) return;
    if (!name.includes('node_modules')) return append(use, path);
    if (use !== 'content' || !fs.existsSync(path)) return;
    // A workspace's package is linked into node_modules.
    const real = fs.realpathSync.native(path);
    const installed = PACKAGE.exec(real)?.[0];
    if (installed === undefined) return append(use, real);
    // A package's manifest stands for its files, which would take too long to compare.
    const manifest = resolve(installed, installed.endsWith('.pnpm') ? 'lock.yaml' : 'package.json');
    append(use, fs.existsSync(manifest) ? manifest : real);
  }

  function noteAll(effects: () => ReturnType<Effects>): void {
    if (isBusy) return;
    isBusy = true;
    try {
      for (const [use, path] of effects()) note(use, path);
    } catch {
      // An incomplete log must not be trusted, and the command must not fail for it.
      if (fs.existsSync(log)) fs.rmSync(log, { force: true });
    } finally {
      isBusy = false;
    }
  }

  function watch(owner: object, name: string, effects: Effects): void {
    const original: unknown = Reflect.get(owner, name);
    if (typeof original !== 'function') return;
    const apply: ProxyHandler<typeof original>['apply'] = (target, self, args) => {
      noteAll(() => effects(...args));
      return Reflect.apply(target, self, args);
    };
    Reflect.set(owner, name, new Proxy(original, { apply }));
  }

  for (const [name, effects] of Object.entries(EFFECTS)) {
    watch(fs, name, effects);
    watch(fs, `${name}Sync`, effects);
    watch(fs.promises, name, effects);
  }
  watch(process, 'loadEnvFile', (path = '.env') => reads(path));
  // A tool such as cross-env gives its child other options.
  completeOptions((options) => {
    const env = (options?.env ?? process.env) as NodeJS.ProcessEnv;
    return { ...options, env: { ...env, ...recordingEnv(recording, env.NODE_OPTIONS) } };
  });
  syncBuiltinESMExports();

  // Node reads these by itself.
  const envFiles = process.execArgv.flatMap(
    (flag, index, all) =>
      /^--env-file[\w-]*=(.+)/.exec(flag)?.[1] ?? (/^--env-file/.test(flag) ? all[index + 1]! : []),
  );
  noteAll(() => ['package.json', ...envFiles].flatMap((path) => reads(path)));
}

if (process.env[RECORDING]) record(JSON.parse(process.env[RECORDING]) as Recording);
