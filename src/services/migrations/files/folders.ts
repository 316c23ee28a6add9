// Recognises a folder by its tool's marks, and lists its migrations as that tool would.
import { statSync } from 'node:fs';
import { readdir, readFile } from 'node:fs/promises';
import { basename, dirname, join, relative } from 'node:path';
import { withoutByteOrderMark } from '../../../algebra/text.js';
import { needsTool } from '../failure.js';
import { flywayNameParts, flywayOrder, isFlywayFile } from './flyway.js';
import { hasLine, MARKS, withoutBreakpoints } from './sections.js';
import { readSql, type SqlText } from './text.js';
import { type Tool, TOOLS } from './tools.js';

/** One file, and how its tool runs it. */
export interface Migration extends SqlText {
  readonly path: string;
  /** Absent where no tool is recognised. */
  readonly tool?: Tool | undefined;
  /** True for a file that its tool runs again whenever it changes. */
  readonly repeats?: boolean;
  /** For a file that its tool notes in its table: the tool's folder, and the time in its journal. */
  readonly noted?: { readonly folder: string; readonly when?: number | undefined } | undefined;
}

/** Hears of a `.sql` file that is left out, although nothing marks it as an undo script. */
export type OnIgnored = (name: string, tool: Tool) => void;

interface Folder {
  readonly path: string;
  readonly files: readonly string[];
  readonly folders: readonly string[];
}

const collator = new Intl.Collator('en', { numeric: true });
const byText = (a: string, b: string): number => (a < b ? -1 : Number(a > b));

/** Without its extension, "V1.sql" comes before "V1_1.sql". */
function naturally(a: string, b: string): number {
  const stem = (name: string): string => name.replace(/(__.*)?\.sql$/i, '');
  return collator.compare(stem(a), stem(b)) || byText(a, b);
}

const isSql = (name: string): boolean => /\.sql$/i.test(name);
const UNDO_FOLDER = /^(downs?|undo|rollbacks?|revert)$/i;
const NUMBERED_PROGRAM =
  /^[Vv]?\d.*\.([cm]?[jt]s|go|py|rb|java|kt|php|cs|exs|sh|p(g?)sql|sql\.(gz|zst|xz|bz2))$/;

/** "2_thumbs_down.sql" undoes a migration only if that migration lies beside it. */
function undoes(name: string, beside: readonly string[]): boolean {
  if (/(^|\.)(down|undo|rollback)\.sql$|^\d+\.undo\./i.test(name)) return true;
  const stem = /^(.*)[_-](down|undo|rollback)\.sql$/i.exec(name)?.[1];
  if (stem === undefined) return false;
  const idOf = (text: string): string | undefined => /^\d[\d._-]*(?<=\d)/.exec(text)?.[0];
  const isItsOwn = (other: string): boolean =>
    other.replace(/([._-](up|do))?\.sql$/i, '') === stem ||
    (/[._-]up\.sql$/i.test(other) && idOf(other) !== undefined && idOf(other) === idOf(name));
  return /^[\d._-]+$/.test(stem) || beside.some(isItsOwn);
}

async function open(path: string): Promise<Folder> {
  const names = (await readdir(path)).filter((name) => !name.startsWith('.')).sort(naturally);
  const infos = names.map((name) => statSync(join(path, name)));
  return {
    path,
    files: names.filter((_, index) => !infos[index]!.isDirectory()),
    folders: names.filter((name, index) => infos[index]!.isDirectory() && !UNDO_FOLDER.test(name)),
  };
}

/** The paths of all files at and below a folder, but for those that undo a migration. */
async function filesBelow({ path, files, folders }: Folder): Promise<string[]> {
  const below = await Promise.all(folders.map((name) => open(join(path, name)).then(filesBelow)));
  const own = files.filter((name) => !undoes(name, files)).map((name) => join(path, name));
  return [...own, ...below.flat()];
}

/** Reads files one after the other, since a folder may hold more than can be open at once. */
async function read(paths: readonly string[], tool?: Tool): Promise<Migration[]> {
  const migrations: Migration[] = [];
  for (const path of paths) migrations.push({ ...(await readSql(path)), path, tool });
  return migrations;
}

/** The migrations at a path, which is a file or a folder, in the order in which to run them. */
export async function migrationsAt(path: string, onIgnored: OnIgnored): Promise<Migration[]> {
  if (!statSync(path).isDirectory()) return read([path]);
  const folder = await open(path);
  const all = await filesBelow(folder);
  refuseOtherTools(folder, all);
  const known = await byTool(folder, all);
  if (known) {
    const used = new Set(known.migrations.map((each) => each.path));
    const isIgnored = (file: string): boolean =>
      isSql(file) && !used.has(file) && !(known.tool === TOOLS.flyway && isFlywayFile(file));
    for (const file of all.filter(isIgnored)) onIgnored(relative('.', file), known.tool);
    const isCallback = (file: string): boolean =>
      known.tool === TOOLS.flyway && !/^[VBR]$/.test(flywayNameParts(file).kind);
    return known.migrations.map((each) =>
      isCallback(each.path) ? each : { noted: { folder: path }, ...each },
    );
  }
  const own = folder.files.filter((name) => isSql(name) && !undoes(name, folder.files));
  const migrations: Migration[] = [];
  for (const name of [...own, ...folder.folders].sort(naturally))
    migrations.push(...(await migrationsAt(join(path, name), onIgnored)));
  return migrations;
}

function refuseOtherTools({ path, files }: Folder, all: readonly string[]): void {
  const shown = (name: string): string => relative('.', join(path, name));
  const plan = files.find((name) => /^sqitch\.plan$|changelog.*\.(xml|ya?ml|json)$/i.test(name));
  if (plan !== undefined) {
    const tool = plan === 'sqitch.plan' ? ['sqitch', 'deploy'] : ['liquibase', 'update'];
    throw needsTool(`${shown(plan)} says which migrations to run, and only its tool can.`, tool);
  }
  // The programs of db-migrate do nothing but run the .sql files of the same name.
  const stems = all.filter(isSql).map((file) => basename(file).replace(/([._-]up)?\.sql$/i, ''));
  const program = files.find((name) =>
    NUMBERED_PROGRAM.test(name)
      ? !stems.includes(name.replace(/\..*/, ''))
      : /^migration\.[cm]?[jt]s$/.test(name) && !files.includes('migration.sql'),
  );
  if (program !== undefined)
    throw needsTool(`The migration ${shown(program)} is not a .sql file, and would be missed.`);
}

async function byTool(
  folder: Folder,
  all: readonly string[],
): Promise<{ tool: Tool; migrations: Migration[] } | undefined> {
  const { path, files, folders } = folder;
  const inOrder = async (tool: Tool, names: readonly string[]) => ({
    tool,
    migrations: await read(
      names.map((name) => join(path, name)),
      tool,
    ),
  });
  const has = (name: string): boolean => all.includes(join(path, name));

  // Drizzle lists its files in a journal, and from version 1 on gives each a folder, as Prisma does.
  const inFolders = folders.map((name) => join(name, 'migration.sql')).filter(has);
  if (has('meta/_journal.json') || folders.some((name) => has(join(name, 'snapshot.json')))) {
    const journal = has('meta/_journal.json') ? await readJournal(path) : undefined;
    const { tool, migrations } = journal
      ? await inOrder(
          TOOLS.drizzle,
          journal.map(({ name }) => name),
        )
      : await inOrder(TOOLS.drizzle1, inFolders.sort(byText));
    return {
      tool,
      migrations: migrations.map((each, index) => ({
        ...each,
        ...withoutBreakpoints(each),
        noted: { folder: path, when: journal?.[index]!.when },
      })),
    };
  }
  if (has('migration_lock.toml')) return inOrder(TOOLS.prisma, inFolders.sort(byText));
  if (files.some((name) => /^(V\d[\d._]*|R)__.*\.sql$/.test(name)) || isAllFlyway(all)) {
    const migrations = await read(flywayOrder(all), TOOLS.flyway);
    const repeats = (file: string): boolean => !/^[VB]\d/.test(basename(file));
    return {
      tool: TOOLS.flyway,
      migrations: migrations.map((each) => ({ ...each, repeats: repeats(each.path) })),
    };
  }

  const numbered = files.filter((name) => /^\d/.test(name) && isSql(name) && !undoes(name, files));
  if (numbered.length === 0) return undefined;
  if (numbered.every((name) => /^\d+_.*\.up\.sql$/.test(name)))
    return inOrder(TOOLS.golangMigrate, numbered);
  if (numbered.every((name) => /^\d+\.do\./.test(name))) return inOrder(TOOLS.postgrator, numbered);
  if (basename(dirname(path)) === 'supabase' && basename(path) === 'migrations')
    return inOrder(TOOLS.supabase, numbered.filter((name) => /^\d+_/.test(name)).sort(byText));

  const { migrations } = await inOrder(TOOLS.goose, numbered);
  const marked = (line: RegExp): boolean => migrations.some(({ text }) => hasLine(text, line));
  const as = (tool: Tool, compare = (_a: string, _b: string): number => 0) => ({
    tool,
    migrations: migrations
      .map((each) => ({ ...each, tool }))
      .sort((a, b) => compare(basename(a.path), basename(b.path))),
  });
  if (marked(MARKS.goose.up)) return as(TOOLS.goose);
  if (marked(MARKS.dbmate.up)) return as(TOOLS.dbmate, byText);
  if (marked(MARKS['sql-migrate'].up)) return as(TOOLS.sqlMigrate);
  if (marked(MARKS['node-pg-migrate'].up))
    return as(TOOLS.nodePgMigrate, (a, b) => timeOf(a) - timeOf(b));
  if (marked(MARKS.tern.down)) return as(TOOLS.tern);
  if (marked(/^-- postgres-migrations /)) return as(TOOLS.postgresMigrations);
  return undefined;
}

/** Flyway also looks in the folders below its own. */
function isAllFlyway(all: readonly string[]): boolean {
  const files = all.filter(isSql);
  return files.some((file) => /^V\d[\d._]*__/.test(basename(file))) && files.every(isFlywayFile);
}

async function readJournal(folder: string): Promise<{ name: string; when?: number }[]> {
  const path = join(folder, 'meta/_journal.json');
  try {
    const text = withoutByteOrderMark(await readFile(path, 'utf8'));
    const { entries } = JSON.parse(text) as { entries: { tag: string; when?: number }[] };
    return entries.map(({ tag, when }) => ({ name: `${tag}.sql`, when }));
  } catch {
    throw needsTool(`${relative('.', path)} cannot be read.`, TOOLS.drizzle.command);
  }
}

/** node-pg-migrate's files start with milliseconds since 1970, or with a date of 17 digits. */
function timeOf(name: string): number {
  const digits = /^\d+/.exec(name)![0];
  const date = /^(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d{3})$/;
  return date.test(digits) ? Date.parse(digits.replace(date, '$1-$2-$3T$4:$5:$6.$7Z')) : +digits;
}
