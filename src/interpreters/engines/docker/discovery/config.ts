import { readFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { isPlainObject } from '../../../../algebra/data.js';
import { messageOf } from '../../../../algebra/errors.js';

/** Environment variables. */
export type Variables = Readonly<Record<string, string | undefined>>;

/** A JSON object from the docker CLI's files, or why there is none. A missing file is empty. */
export interface Settings {
  readonly data: Readonly<Record<string, unknown>>;
  readonly problem?: string;
}

export const homeOf = (env: Variables): string =>
  (process.platform === 'win32' ? env.USERPROFILE : env.HOME) || homedir();

/** The docker CLI's folder. */
export const configFolder = (env: Variables): string =>
  env.DOCKER_CONFIG || join(homeOf(env), '.docker');

export function parseSettings(text: string, source: string): Settings {
  try {
    const data: unknown = JSON.parse(text.trim() || '{}');
    if (isPlainObject(data)) return { data };
  } catch {
    // The parser's message quotes the text, which may hold passwords.
  }
  return { data: {}, problem: `${source} is not a JSON object` };
}

export function readSettings(path: string): Settings {
  try {
    return parseSettings(readFileSync(path, 'utf8'), path);
  } catch (error) {
    const missing = ['ENOENT', 'ENOTDIR'].includes((error as { code: string }).code);
    return missing ? { data: {} } : { data: {}, problem: messageOf(error) };
  }
}

/** The docker CLI's `config.json`. */
export const readConfig = (env: Variables): Settings =>
  readSettings(join(configFolder(env), 'config.json'));
