// Works out how a project's schema is made.
import { existsSync } from 'node:fs';
import { posix, resolve } from 'node:path';
import { readVersion } from '../../testing/plugins/versions.js';
import type { Step } from './config-text.js';
import { type Folder, isCode, type Project } from './folder.js';
import { type Commands, commandsOf } from './package-manager.js';
import { Source } from './source.js';

/** By its package: the command with which each tool applies its migrations, and the file that it needs. */
const TOOLS: Record<string, { command: string; config?: RegExp }> = {
  knex: { command: 'knex migrate:latest', config: /^knexfile\./ },
  'sequelize-cli': { command: 'sequelize db:migrate' },
  '@mikro-orm/cli': { command: 'mikro-orm migration:up' },
  'kysely-ctl': { command: 'kysely migrate:latest' },
  'node-pg-migrate': { command: 'node-pg-migrate up' },
  'db-migrate': { command: 'db-migrate up' },
  'migrate-mongo': { command: 'migrate-mongo up' },
};

/** Each costs a trial. */
const MOST_SQL_FILES = 2;

/** A script that names its own server, or starts one, would not go where it is sent. */
export const staysHere = (script: string): boolean =>
  !/:\/\/|docker|\b(DB|DATABASE|PG)\w*=|prod/i.test(script);

/** The name of the script that applies the migrations, or that seeds. One for tests comes first. */
export function scriptFor(what: 'migrate' | 'seed', { scripts }: Folder): string | undefined {
  const name =
    what === 'seed'
      ? /^(test:)?((db|prisma|knex):)?seeds?(:(run|up|tests?))*$/
      : /^(test:)?((db|typeorm|knex|orm):)?migrat(e|ions?)(:(run|up|latest|deploy|tests?))*$/;
  const applies = /\b(up|latest|run|deploy)\b|[ :/]migrate\b|\.[cm]?[jt]s\b|seed/;
  return Object.keys(scripts)
    .filter((each) => name.test(each) && applies.test(scripts[each]!) && staysHere(scripts[each]!))
    .sort((a, b) => Number(b.includes('test')) - Number(a.includes('test')))[0];
}

const tidy = (path: string): string =>
  posix.normalize(path.replace(/\/[^/]*\*.*/, '')).replace(/\/$/, '');

function ofPrisma({ path, files }: Folder, { program }: Commands): Step | undefined {
  const lock = files.find((each) => each.endsWith('migration_lock.toml'));
  const schema = files.find((each) => each.endsWith('.prisma'));
  if (lock) return { from: posix.dirname(lock) };
  const major = parseInt(readVersion('prisma', resolve(path, 'package.json')) ?? '0');
  const command = program('prisma', 'db', major >= 8 ? 'init' : 'push');
  return schema ? { from: schema, command } : undefined;
}

function ofDrizzle({ files, read }: Folder, { program }: Commands): Step | undefined {
  const path = files.find((each) => isCode(each) && /(^|\/)drizzle\.config\./.test(each));
  if (path === undefined) return undefined;
  const config = new Source(path, read(path));
  const setting = (name: string): string | undefined => config.literal(config.configObject(), name);
  const out = tidy(setting('out') ?? 'drizzle');
  const flags = path.includes('/') ? ['--config', path] : [];
  if (files.some((each) => each.startsWith(`${out}/`) && each.endsWith('.sql')))
    return { from: out, command: program('drizzle-kit', 'migrate', ...flags) };
  const schema = tidy(setting('schema') ?? path);
  return {
    from: files.some((each) => `${each}/`.startsWith(`${schema}/`)) ? schema : path,
    command: program('drizzle-kit', 'push', '--force', ...flags),
  };
}

/** The command that applies a package's migrations, if one is to be found. */
function migrateCommand(folder: Folder, commands: Commands): string[] | undefined {
  const { files, read, uses } = folder;
  const script = scriptFor('migrate', folder);
  if (script) return commands.script(script);
  const [, tool] =
    Object.entries(TOOLS).find(
      ([name, { config }]) => uses(name) && (!config || files.some((each) => config.test(each))),
    ) ?? [];
  if (tool) return commands.program(...tool.command.split(' '));
  const code = files.filter(isCode);
  const dataSource =
    uses('typeorm') && code.find((each) => /export[^]*new DataSource\(/.test(read(each)));
  if (dataSource) {
    const typeorm = dataSource.endsWith('ts') ? 'typeorm-ts-node-commonjs' : 'typeorm';
    return commands.program(typeorm, 'migration:run', '-d', dataSource);
  }
  const runner = code.find((each) => /(^|\/)migrat(e|or)\.\w+$/.test(each));
  if (runner?.endsWith('ts')) return uses('tsx') ? commands.program('tsx', runner) : undefined;
  return runner ? ['node', posix.join(folder.path, runner)] : undefined;
}

function schemaStepIn(
  project: Project,
  folder: Folder,
  note: (text: string) => void,
): Step | undefined {
  const { files } = folder;
  const commands = commandsOf(project, folder);
  const known = ofPrisma(folder, commands) ?? ofDrizzle(folder, commands);
  const from = files.map((each) => /^(.*?\b)??migrations(?=\/)/i.exec(each)?.[0]).find(Boolean);
  if (known || from === undefined) return known;
  const inside = files.filter((each) => each.startsWith(`${from}/`));
  // Tests that migrate need the tool's own table of what has been applied.
  const testsMigrate = project.testsHave(/migrat\w*[(.]/i);
  if (!testsMigrate && !inside.some(isCode) && inside.some((each) => each.endsWith('.sql')))
    return { from };
  const command = migrateCommand(folder, commands);
  if (command) return { from, command };
  if (!testsMigrate)
    note(
      `Which command applies ${from}? Unless the app does so itself, give the database:\n  migrations: { from: '${posix.join(folder.path, from)}', command: ['npm', 'run', 'migrate'] }`,
    );
  return undefined;
}

/** The step that makes the schema, from the project or else from a sibling. */
export function schemaStep(project: Project, note: (text: string) => void): Step | undefined {
  for (const folder of [project, ...project.siblings]) {
    const step = schemaStepIn(project, folder, note);
    if (step) return { ...step, from: posix.join(folder.path, step.from) };
  }
  return undefined;
}

/** The step for a script that seeds or prepares. Its rows may depend on the hour, so it runs at every start. */
export function scriptStep(project: Project, script: string): Step {
  const { scripts, files } = project;
  const words = scripts[script]!.split(/\s+/);
  const named = words.find((word) => /\.([cm]?[jt]s|sh|sql)$/.test(word) && existsSync(word));
  const folder = files.map((each) => /^(.*\/)?seed(er)?s(?=\/)/.exec(each)?.[0]).find(Boolean);
  return {
    from: tidy(named ?? folder ?? 'package.json'),
    command: commandsOf(project).script(script),
    cache: false,
  };
}

/** The likeliest files of SQL that `steps` lack: with no step those that make tables, and else those with only rows. */
export function sqlFilesBeside({ files, read }: Project, steps: readonly Step[]): string[] {
  const isUsed = (path: string): boolean =>
    /migrations\//i.test(path) || steps.some(({ from }) => `${path}/`.startsWith(`${from}/`));
  const makesTables = (text: string): boolean => /\bcreate\s+table\b/i.test(text);
  const hasOnlyRows = (text: string): boolean =>
    /\binsert\s+into\b/i.test(text) && !makesTables(text);
  const helps = steps.length === 0 ? makesTables : hasOnlyRows;
  return files
    .filter((path) => path.endsWith('.sql') && !isUsed(path) && helps(read(path)))
    .sort((a, b) => Number(b.includes('test')) - Number(a.includes('test')))
    .slice(0, MOST_SQL_FILES);
}
