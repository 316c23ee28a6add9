import { existsSync } from 'node:fs';
import { join } from 'node:path';

const NAMES = ['ts', 'mts', 'cts', 'js', 'mjs', 'cjs'].map((x) => `servicebox.config.${x}`);

/** The path of the config file in a folder, if it has one. */
export const configIn = (folder: string): string | undefined =>
  NAMES.map((name) => join(folder, name)).find((path) => existsSync(path));
