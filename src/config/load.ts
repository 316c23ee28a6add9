import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { adviceOnDecorators, failure, messageOf } from '../algebra/errors.js';
import { internalsOf } from '../contracts/lending.js';
import { isServiceboxError, type Runner } from '../index.js';

export { configIn } from './names.js';

/** Loads the runner that the config file at this absolute path exports. */
export async function loadConfig(path: string): Promise<Runner> {
  if (!existsSync(path)) throw failure('INVALID_SPEC', `The config file ${path} does not exist.`);
  const loaded = (await importModule(path).catch((cause: unknown) => {
    if (isServiceboxError(cause)) throw cause;
    const line = (cause as Error | undefined)?.stack?.split('\n').find((l) => l.includes(path));
    throw failure('INVALID_SPEC', `Could not load ${path}.`, {
      evidence: { Error: messageOf(cause), Where: line?.trim() },
      hint: adviceOnDecorators(cause),
    });
  })) as Module;
  // Compiled CommonJS wraps its default export once more, and servicebox/fp wraps its runner.
  const exported = await Promise.resolve(loaded.default?.default ?? loaded.default);
  const box = (exported?.promises ?? exported) as Runner;
  try {
    internalsOf(box);
    return box;
  } catch {
    throw failure('INVALID_SPEC', `The default export of ${path} is not a runner.`, {
      hint: 'End the file with: export default runner({ app, services });',
    });
  }
}

interface Module {
  readonly default?: Module;
  readonly promises?: unknown;
}

/** Node 20 cannot load TypeScript, and later versions only some of it. */
async function importModule(path: string): Promise<unknown> {
  if (/\.[mc]js$/.test(path)) return import(pathToFileURL(path).href);
  const { createJiti } = await import('jiti');
  return createJiti(import.meta.url, {
    interopDefault: true,
    tsconfigPaths: tsconfigFor(path) ?? false,
  }).import(path);
}

/** The nearest tsconfig.json above a file or folder. */
function tsconfigFor(path: string): string | undefined {
  const folder = dirname(path);
  if (existsSync(join(folder, 'tsconfig.json'))) return join(folder, 'tsconfig.json');
  return folder === path ? undefined : tsconfigFor(folder);
}
