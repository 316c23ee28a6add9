import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';

const NAMES = ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs'].map((x) => `servicebox.config.${x}`);

/** The path of the config file in a folder, if it has one. */
export const configIn = (folder: string): string | undefined =>
  NAMES.map((name) => join(folder, name)).find((path) => existsSync(path));

/** The first of these folders that has a config file, or else the nearest above the last, within its repository. */
export function folderWithConfig(folders: readonly string[]): string | undefined {
  const last = folders.at(-1)!;
  const isTop = dirname(last) === last || existsSync(join(last, '.git'));
  return folders.find(configIn) ?? (isTop ? undefined : folderWithConfig([dirname(last)]));
}
