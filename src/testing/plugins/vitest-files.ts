import { builtFile } from '../keeper/start.js';

/** The fields of Vitest's config that are read or changed. */
export interface TestConfig {
  setupFiles?: string | string[];
  globalSetup?: string | string[];
  sequence?: { setupFiles?: string };
  /** The project's own global set-up files, which ours loads. */
  serviceboxGlobalSetup?: string[];
}

/** Vitest writes a path with forward slashes on every system. */
const isFile = (name: string, path: string): boolean =>
  path.replaceAll('\\', '/') === builtFile(name).replaceAll('\\', '/');
const without = (name: string, files: string | string[] = []): string[] =>
  [files].flat().filter((path) => !isFile(name, path));

/** Whether a config still has our set-up file, before any other. */
export const hasOurSetUp = ({ setupFiles = [] }: TestConfig): boolean =>
  isFile('vitest-setup.js', [setupFiles].flat()[0] ?? '');

/**
 * Puts our files into a config, however often it is called. Vitest imports all global set-up files
 * before it runs one, so ours takes the place of the others, and imports them with the variables set.
 */
export function addOurFiles(test: TestConfig): void {
  const theirs = without('vitest-global.js', test.globalSetup);
  test.serviceboxGlobalSetup = [...new Set([...(test.serviceboxGlobalSetup ?? []), ...theirs])];
  test.globalSetup = [builtFile('vitest-global.js')];
  test.setupFiles = [builtFile('vitest-setup.js'), ...without('vitest-setup.js', test.setupFiles)];
  test.sequence = { ...test.sequence, setupFiles: 'list' };
}
