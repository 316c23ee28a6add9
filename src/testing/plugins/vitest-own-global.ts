import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import type { TestProject } from 'vitest/node';
import { errorOf } from '../keeper/protocol.js';

/** Undoes a global set-up. */
export type Teardown = () => unknown;

type SetUp = (project: TestProject) => unknown;
interface GlobalSetUpFile {
  readonly default?: SetUp;
  readonly setup?: SetUp;
  readonly teardown?: Teardown;
}

/** A name is a file of the project, with or without its extension, or else a package. */
const locate = (root: string, name: string): string =>
  name.startsWith('.') || ['', '.ts', '.js'].some((x) => existsSync(resolve(root, name + x)))
    ? resolve(root, name)
    : name;

/** Runs a project's own global set-up files, as Vitest's docs say that it does. */
export async function runGlobalSetUps(
  project: TestProject,
  names: readonly string[],
): Promise<Teardown> {
  const teardowns: Teardown[] = [];
  async function tearDown(): Promise<void> {
    for (const each of teardowns.splice(0).reverse()) await each();
  }
  try {
    for (const path of new Set(names.map((name) => locate(project.config.root, name)))) {
      const file = await project.import<GlobalSetUpFile>(path);
      const [setUp, exported] = file.default ? [file.default] : [file.setup, file.teardown];
      if (typeof (setUp ?? exported) !== 'function') {
        const message = `The global set-up ${path} must export a function as default, setup or teardown.`;
        throw errorOf({ message, code: 'INVALID_SPEC' });
      }
      if (exported) teardowns.push(exported);
      const returned = await setUp?.(project);
      if (!exported && typeof returned === 'function') teardowns.push(returned as Teardown);
    }
  } catch (error) {
    await tearDown().catch(() => {});
    throw error;
  }
  return tearDown;
}
