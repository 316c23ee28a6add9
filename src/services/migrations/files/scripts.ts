// Turns the paths of a step into the SQL that is sent.
import type { Path } from '../../../index.js';
import { pathOf } from '../../../interpreters/system/files.js';
import { mysqlAdapter } from '../dumps/mysql.js';
import type { Target } from '../dumps/names.js';
import { postgresAdapter } from '../dumps/postgres.js';
import { migrationError, needsTool } from '../failure.js';
import { historyEntries, type HistoryEntry } from '../history/entries.js';
import type { Dialect } from '../statements.js';
import { type Migration, migrationsAt } from './folders.js';
import { withIncludes } from './includes.js';
import { upSectionsOf } from './sections.js';
import { hashOfSource } from './source-hash.js';
import { isDump, type SqlText } from './text.js';
import { transactionNeedsOf } from './transactions.js';

/** One migration, ready to be sent. */
export interface Script {
  readonly name: string;
  /** A hash of the SQL as it is written. */
  hash(): Promise<string>;
  /** More than one where the file includes others. */
  readonly pieces: readonly SqlText[];
  /** With `folder`, it shares one with the neighbours that have that too. */
  readonly transaction: 'none' | 'file' | 'folder';
  /** Whether it could run in a transaction. */
  readonly allowsTransaction: boolean;
  readonly keepsSettings: boolean;
  readonly repeats: boolean;
  /** Its place in its tool's table, if it has one. */
  readonly history: HistoryEntry | undefined;
}

/** The migrations of one step. */
export interface Plan {
  readonly scripts: readonly Script[];
  /** Says which `.sql` files are left out, and why. */
  readonly remarks: readonly string[];
}

/** The SQL of a file that its tool would run. */
function upOf(migration: Migration): Migration {
  const { tool, name } = migration;
  if (isDump(migration) && tool === undefined) return migration;
  const { text } = tool?.skip?.test(migration.text) ? { text: '' } : upSectionsOf(migration);
  const template = tool?.template?.exec(text)?.[1];
  if (template === undefined) return { ...migration, text };
  throw needsTool(
    `${name} has "${template}", which only ${tool!.name} can fill in.`,
    tool!.command,
  );
}

/** Reads the files at these paths. Throws for what only its own tool could run. */
export async function readPlan(
  from: readonly Path[],
  dialect: Dialect,
  target: Target,
): Promise<Plan> {
  const paths = from.map(pathOf);
  const remarks: string[] = [];
  const found: (Migration & { pieces: SqlText[] })[] = [];
  for (const path of paths) {
    const migrations = await migrationsAt(path, (name, tool) =>
      remarks.push(
        `${name} is not run, as ${tool.name} would not run it. To run it, name it in "from".`,
      ),
    );
    for (const each of migrations.map(upOf))
      found.push({ ...each, pieces: await withIncludes(each, dialect) });
  }
  if (found.length === 0) {
    const reason = `The migrations have no .sql file in ${from.join(', ')}.`;
    throw migrationError(reason, 'Name the tool that runs them in migrations.command.');
  }
  // A file that another includes is run there, and not once more by itself.
  const included = new Set(
    found.flatMap(({ name, pieces }) => pieces.map((x) => x.name).filter((x) => x !== name)),
  );
  const files = found.filter(({ name, path }) => !included.has(name) || paths.includes(path));

  const isPostgres = dialect.name === 'postgres';
  const adapt = (isPostgres ? postgresAdapter : mysqlAdapter)(
    files.flatMap(({ pieces }) => pieces),
    target,
  );
  const texts = files.map(({ pieces }) => pieces.map(({ text }) => text).join('\n'));
  const deferred = texts.some((text) => /\binitially\s+deferred\b/i.test(text));
  const entries = historyEntries(files, dialect, target);
  const scripts = files.map((file, index): Script => {
    const { name, pieces, tool, repeats = false } = file;
    const { allows, needs } = isPostgres
      ? transactionNeedsOf({ text: texts[index]!, tool }, deferred)
      : { allows: false, needs: false };
    const keepsSettings = tool?.keepsSettings ?? false;
    return {
      name,
      hash: () => hashOfSource(pieces),
      pieces: pieces.map((piece) => ({ ...piece, text: adapt(piece) })),
      transaction: allows ? (tool?.transaction ?? (needs ? 'file' : 'none')) : 'none',
      allowsTransaction: allows,
      keepsSettings,
      repeats,
      history: entries.get(file),
    };
  });
  return {
    scripts,
    remarks: remarks.filter((remark) => !files.some(({ name }) => remark.startsWith(`${name} `))),
  };
}
