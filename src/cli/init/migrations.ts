// Works out how a project's schema is made.
import { existsSync } from 'node:fs';
import { posix } from 'node:path';
import type { Step } from './config-text.js';
import { codeFile, type Folder, isCode } from './folder.js';
import { Source } from './source.js';

/** The command with which each tool applies its migrations, by its package. */
const TOOLS: Record<string, string> = {
  knex: 'knex migrate:latest',
  'sequelize-cli': 'sequelize db:migrate',
  '@mikro-orm/cli': 'mikro-orm migration:up',
  'kysely-ctl': 'kysely migrate:latest',
  'node-pg-migrate': 'node-pg-migrate up',
  'db-migrate': 'db-migrate up',
  'migrate-mongo': 'migrate-mongo up',
};

/** A script that names its own server, or starts one, would not go where it is sent. */
const staysHere = (script: string): boolean =>
  !/:\/\/|docker|\b(DB|DATABASE|PG)\w*=|prod/i.test(script);

/** The name of the script that applies the migrations, or that seeds. One for tests comes first. */
export function scriptFor(what: 'migrate' | 'seed', { scripts }: Folder): string | undefined {
  const name =
    what === 'seed'
      ? /^(test:)?(db:)?seeds?(:(run|up|tests?))*$/
      : /^(test:)?((db|typeorm|knex|orm):)?migrat(e|ions?)(:(run|up|latest|deploy|tests?))*$/;
  const applies = /\b(up|latest|run|deploy)\b|[ :/]migrate\b|\.[cm]?[jt]s\b|seed/;
  return Object.keys(scripts)
    .filter((each) => name.test(each) && applies.test(scripts[each]!) && staysHere(scripts[each]!))
    .sort((a, b) => Number(b.includes('test')) - Number(a.includes('test')))[0];
}

const npx = (words: string, ...more: string[]): string[] => ['npx', ...words.split(' '), ...more];
const tidy = (path: string): string =>
  posix.normalize(path.replace(/\/[^/]*\*.*/, '')).replace(/\/$/, '');

function ofPrisma({ files }: Folder): Step | undefined {
  const lock = files.find((each) => each.endsWith('migration_lock.toml'));
  const schema = files.find((each) => each.endsWith('.prisma'));
  if (lock) return { from: posix.dirname(lock) };
  return schema ? { from: schema, command: npx('prisma db push') } : undefined;
}

function ofDrizzle({ files, read }: Folder): Step | undefined {
  const path = files.find((each) => isCode(each) && /(^|\/)drizzle\.config\./.test(each));
  if (path === undefined) return undefined;
  const config = new Source(read(path));
  const setting = (name: string): string | undefined =>
    config.literal(config.configObject('dialect'), name);
  const [out, flags] = [
    tidy(setting('out') ?? 'drizzle'),
    path.includes('/') ? ['--config', path] : [],
  ];
  if (files.some((each) => each.startsWith(`${out}/`) && each.endsWith('.sql')))
    return { from: out, command: npx('drizzle-kit migrate', ...flags) };
  const schema = tidy(setting('schema') ?? path);
  return {
    from: existsSync(schema) ? schema : path,
    command: npx('drizzle-kit push --force', ...flags),
  };
}

/** The step that makes the schema, if the project has one. */
export function schemaStep(folder: Folder, note: (text: string) => void): Step | undefined {
  const { files, read, uses } = folder;
  const known = ofPrisma(folder) ?? ofDrizzle(folder);
  const from = files.map((each) => /^(.*?\b)??migrations(?=\/)/i.exec(each)?.[0]).find(Boolean);
  if (known || from === undefined) return known;
  const inside = files.filter((each) => each.startsWith(`${from}/`));
  const [script, tool] = [
    scriptFor('migrate', folder),
    Object.keys(TOOLS).find((each) => uses(each)),
  ];
  // Tests that migrate need the tool's own table of what has been applied.
  const testsMigrate = folder.testsHave(/migrat\w*[(.]/i);
  if (!testsMigrate && !inside.some(isCode) && inside.some((each) => each.endsWith('.sql')))
    return { from };
  if (script) return { from, command: ['npm', 'run', script] };
  if (tool) return { from, command: npx(TOOLS[tool]!) };
  const dataSource =
    uses('typeorm') &&
    files.find((each) => isCode(each) && /export[^]*new DataSource\(/.test(read(each)));
  if (dataSource) {
    const program = dataSource.endsWith('ts') ? 'typeorm-ts-node-commonjs' : 'typeorm';
    return { from, command: npx(`${program} migration:run -d`, dataSource) };
  }
  const runner = codeFile(
    ...files
      .filter((each) => /(^|\/)migrat(e|or)\.\w+$/.test(each))
      .map((each) => each.replace(/\.\w+$/, '')),
  );
  if (runner)
    return { from, command: runner.endsWith('ts') ? npx('tsx', runner) : ['node', runner] };
  if (testsMigrate) return undefined;
  note(
    `Which command applies ${from}? Give the database:\n  migrations: { from: '${from}', command: ['npm', 'run', 'migrate'] }`,
  );
  return undefined;
}

/** The step for a script that seeds. Its rows may depend on the hour, so it runs at every start. */
export function seedStep(script: string, { scripts, files }: Folder): Step {
  const named = scripts[script]!.split(/\s+/).find((word) => isCode(word) && existsSync(word));
  const folder = files.map((each) => /^(.*\/)?seed(er)?s(?=\/)/.exec(each)?.[0]).find(Boolean);
  return {
    from: tidy(named ?? folder ?? 'package.json'),
    command: ['npm', 'run', script],
    cache: false,
  };
}
