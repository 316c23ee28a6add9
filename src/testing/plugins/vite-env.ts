// Vite reads env files as it loads its config, long before a worker has its copies. These parts make
// what it fixed then follow the worker's variables.
import { execFileSync } from 'node:child_process';
import { resolve } from 'node:path';
import { folderWithConfig } from '../../config/names.js';
import { HANDOVER, readHandover } from '../../fence/fence.js';
import { setVariables, type Variables } from '../../fence/pin.js';
import { sourcesIn } from '../../fence/substitutes.js';
import { IN_KEEPER } from '../keeper/protocol.js';
import { builtFile } from '../keeper/start.js';
import type { PluginOptions } from './options.js';

/** The ids of the modules in which SvelteKit 2 and 3 write out variables. */
const ENV_MODULE = /^\0virtual:(env\/|__sveltekit\/env)|[\\/]generated[\\/]dev[\\/]env[\\/]/;

/** `export const NAME = value`, and a field of an object, in the code that SvelteKit writes. */
const FIXED_VALUE = /((?:export const |[{,]\s*)"?(\w+)"?\s*[=:]\s*)("(?:[^"\\]|\\.)*"|\d+\b)/g;

const CURRENT_VALUE = `
function __serviceboxValue(name, fixed) {
  const { variables, substitutes } = JSON.parse(globalThis.process?.env.${HANDOVER} ?? '{}');
  if (!(name in { ...variables, ...substitutes })) return fixed;
  return typeof fixed === 'number' ? Number(process.env[name]) : process.env[name];
}`;

/** A module of variables, changed so that it reads those of the run as it is loaded. */
const withCurrentValues = (code: string): string =>
  code.replace(FIXED_VALUE, '$1__serviceboxValue("$2", $3)') + CURRENT_VALUE;

/** The runner's variables with addresses that lead nowhere. A config that fails is the keeper's to report. */
function earlyVariables(root: string, config: string | undefined): Variables {
  const program = [builtFile('early-variables.js'), ...(config ? [resolve(root, config)] : [])];
  const cwd = config ? root : (folderWithConfig([root]) ?? root);
  const env = { ...process.env, [IN_KEEPER]: '1' };
  try {
    const output = execFileSync(process.execPath, program, { cwd, env, stdio: 'pipe' });
    return JSON.parse(String(output).trim().split('\n').at(-1)!) as Variables;
  } catch {
    return {};
  }
}

async function hasSvelteKit(plugin: unknown): Promise<boolean> {
  const given = (await plugin) as { name?: string } | unknown[] | undefined;
  if (Array.isArray(given)) return (await Promise.all(given.map(hasSvelteKit))).includes(true);
  return given?.name?.startsWith('vite-plugin-sveltekit') ?? false;
}

/** The Vite plugin for SvelteKit's env modules. */
export function envModulesPlugin({ config }: PluginOptions): { readonly name: string } {
  let restore = (): void => {};
  const plugin = {
    name: 'servicebox:env-modules',
    enforce: 'pre',
    config: {
      order: 'pre',
      // SvelteKit exports only the variables that it finds, and may demand them.
      async handler(vite: { root?: string; plugins?: unknown }): Promise<void> {
        if (!process.env.VITEST || !(await hasSvelteKit(vite.plugins))) return;
        const root = resolve(vite.root ?? '.');
        const sources = sourcesIn(root, process.env).filter(
          ({ file }) => file === undefined || /^\.env(\.local|\.test(\.local)?)?$/.test(file),
        );
        const missing = Object.entries(earlyVariables(root, config)).filter(
          ([name]) => !sources.some(({ values }) => values[name]),
        );
        restore = setVariables(Object.fromEntries(missing));
      },
    },
    configureVitest: () => restore(),
    transform: (code: string, id: string) =>
      process.env.VITEST && ENV_MODULE.test(id)
        ? { code: withCurrentValues(code), map: null }
        : null,
  };
  return plugin;
}

/**
 * Gives this worker's value to each global of Vite's `define` that holds what a variable had in an
 * env file, or in `earlier`, the process's own variables.
 */
export function updateDefines(names: readonly string[], earlier: NodeJS.ProcessEnv): void {
  if (names.length === 0) return;
  const { variables, substitutes, rules } = readHandover()!;
  const files = sourcesIn(rules.folder, earlier).map(({ values }) => values);
  const pinned = Object.keys({ ...variables, ...substitutes });
  const current = (fixed: unknown, key: string): unknown => {
    if (typeof fixed === 'object' && fixed !== null && !Array.isArray(fixed))
      return Object.fromEntries(Object.entries(fixed).map(([k, value]) => [k, current(value, k)]));
    // A short value such as a port might be another variable's too, so its name must agree.
    const name = pinned.find(
      (each) =>
        files.some((values) => values[each] === fixed) &&
        (key.includes(each) || String(fixed).includes('://')),
    );
    return name === undefined ? fixed : process.env[name];
  };
  for (const name of names)
    Reflect.set(globalThis, name, current(Reflect.get(globalThis, name), name));
}
