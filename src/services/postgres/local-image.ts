// What an image of Postgres has beyond the server, and how a program of this machine gets the same.
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { parseReference } from '../../algebra/image.js';
import type { Extra } from '../../algebra/local-server.js';
import { runForOutput } from '../local/output.js';
import type { Platform } from '../local/platform.js';

/** The images whose contents are known. */
export const KNOWN_IMAGES = /(^|\/)((?<!supabase\/)postgres(ql)?|pgvector|postgis)$/;

/** By the last part of an image's name, which is also the package's. `created` are in the database from the start. */
const EXTENSIONS: Record<string, { readonly name: string; readonly created: readonly string[] }> = {
  pgvector: { name: 'vector', created: [] },
  postgis: {
    name: 'postgis',
    created: ['postgis', 'postgis_topology', 'fuzzystrmatch', 'postgis_tiger_geocoder'],
  },
};

async function hasExtension(program: string, version: string, name: string): Promise<boolean> {
  const bin = dirname(program);
  const told = await runForOutput(join(bin, 'pg_config'), '--sharedir');
  // Debian and Red Hat may have pg_config in another package.
  const folders = told
    ? [told.trim()]
    : [
        join(bin, '../share'),
        join(bin, '../share/pgsql'),
        `/usr/share/postgresql/${parseInt(version)}`,
      ];
  return folders.some((folder) => existsSync(join(folder, 'extension', `${name}.control`)));
}

const hasEnglish = async ({ hasGlibcLocales }: Platform): Promise<boolean> =>
  hasGlibcLocales && /^en_US\.utf-?8$/im.test((await runForOutput('locale', '-a')) ?? '');

/** The first version in which a whole database can sort by ICU's rules. */
const WITH_ICU = 15;

/** How a local server comes to answer as an image does. */
export interface Likeness {
  /** Alpine's images sort by code point, and Debian's as `en_US` does. */
  readonly collation: 'code point' | 'en_US';
  readonly extras: readonly Extra[];
  /** To be run in the new database. A second run does nothing. */
  readonly statements: readonly string[];
  localeFlags(): Promise<readonly string[]>;
}

/** Reads from an image's name what a local server needs. */
export function likenessTo(image: string, platform: Platform): Likeness {
  const { path = '', tag = '' } = parseReference(image) ?? {};
  const last = path.split('/').at(-1)!;
  const extension = Object.hasOwn(EXTENSIONS, last) ? EXTENSIONS[last] : undefined;
  const isAlpine = tag.includes('alpine');
  const extras: Extra[] = [];
  if (extension)
    extras.push({
      what: `the extension ${extension.name}`,
      conda: last,
      advice: `Your system's package of ${last} does too.`,
      isIn: (program) => hasExtension(program.path, program.version, extension.name),
    });
  if (!isAlpine)
    extras.push({
      what: 'the collation en_US',
      advice: `Name an Alpine image, or one of version ${WITH_ICU} or later. On Linux, you can also generate the locale en_US.UTF-8.`,
      isIn: async ({ version }) => parseInt(version) >= WITH_ICU || hasEnglish(platform),
    });
  return {
    collation: isAlpine ? 'code point' : 'en_US',
    extras,
    statements: (extension?.created ?? []).map((name) => `CREATE EXTENSION IF NOT EXISTS ${name}`),
    async localeFlags() {
      if (isAlpine) return platform.codePointLocale;
      if (await hasEnglish(platform)) return ['--locale=en_US.utf8'];
      return [...platform.codePointLocale, '--locale-provider=icu', '--icu-locale=en-US'];
    },
  };
}
