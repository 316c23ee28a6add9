import type { Query } from './client.js';
import { literal, quoted } from './sql-text.js';

/** A table or a sequence. */
export interface Table {
  readonly name: string;
  /** `plain` is an InnoDB table without history: the kind whose writes the server counts exactly. */
  readonly kind: 'plain' | 'sequence' | 'versioned' | 'other';
  /** Its `CREATE` statement, without the counter of `AUTO_INCREMENT`. */
  readonly sql: string;
  /** The next value of its `AUTO_INCREMENT` column, if it has one. */
  readonly counter?: string;
  readonly columnNames: readonly string[];
  /** The columns that take values. `float` marks those whose text is rounded. */
  readonly stored: readonly { readonly name: string; readonly float?: boolean }[];
  /** The defaults that draw on a sequence. */
  readonly drawing: readonly { readonly column: string; readonly expression: string }[];
  readonly key: readonly string[];
  /** True if its history can be read and written as rows. */
  readonly history: boolean;
  /** The tables whose foreign-key actions change its rows. */
  readonly follows: readonly string[];
}

const COUNTER = /^(\) ENGINE=\w+.*?) AUTO_INCREMENT=(\d+)/m;
const NAME = /`(?:[^`]|``)*`/.source;
const REFERENCE = new RegExp(
  `^  CONSTRAINT ${NAME} FOREIGN KEY \\((?:${NAME}|[, ])+\\) REFERENCES (?:${NAME}\\.)?(${NAME}) .*(?:CASCADE|SET NULL|SET DEFAULT)`,
  'gm',
);

/** The next value of `AUTO_INCREMENT` in the text of `SHOW CREATE TABLE`. */
export const counterIn = (sql: string): string => COUNTER.exec(sql)?.[2] ?? '1';

/**
 * True if the table's text may have lost characters. `SHOW CREATE TABLE` prints a character of four
 * bytes as a question mark, and bytes that are not UTF-8 cannot be read as text.
 */
export const isLossy = ({ sql }: Table): boolean => /[?\ufffd]/.test(sql);

/** Reads the tables of the current database, sequences first, and the names of its views. */
export async function readTables(
  query: Query,
  database: string,
): Promise<{ tables: Table[]; views: string[] }> {
  const from = (table: string): string =>
    `FROM information_schema.${table} WHERE table_schema = ${literal(database)}`;
  const [listed, allColumns, keys, history] = await query.all([
    'SHOW FULL TABLES',
    `SELECT table_name, column_name, generation_expression, data_type, extra, column_default
     ${from('columns')} ORDER BY ordinal_position`,
    `SELECT table_name, column_name ${from('statistics')} AND index_name = 'PRIMARY' ORDER BY seq_in_index`,
    'SELECT 0 /*M!101100 + 1 */',
  ]);
  const [columnsOf, keyOf] = [byTable(allColumns!.rows), byTable(keys!.rows)];
  const named = (test: (type: string) => boolean): string[] =>
    listed!.rows.filter(([, type]) => test(type!)).map(([name]) => name!);
  const sequences = named((type) => type === 'SEQUENCE');
  const names = [...sequences, ...named((type) => type !== 'SEQUENCE' && type !== 'VIEW')];
  const shown = await query.all(
    names.map(
      (name, at) => `SHOW CREATE ${at < sequences.length ? 'SEQUENCE' : 'TABLE'} ${quoted(name)}`,
    ),
  );

  const tables = names.map((name, at): Table => {
    const sql = shown[at]!.rows[0]![1]!;
    const columns = columnsOf.get(name) ?? [];
    const versioned = /^\) ENGINE=.* WITH SYSTEM VERSIONING/m.test(sql);
    const plain = /^\) ENGINE=InnoDB/m.test(sql) ? 'plain' : 'other';
    const period = columns.filter(([, generated]) => /^ROW (START|END)$/.test(generated!));
    // A period of transaction ids cannot be written.
    const hasHistory =
      versioned &&
      history!.rows[0]![0] === '1' &&
      period.every(([, , type]) => type === 'timestamp');
    const periodNames =
      period.length > 0 ? period.map(([column]) => column!) : ['row_start', 'row_end'];
    return {
      name,
      kind: at < sequences.length ? 'sequence' : versioned ? 'versioned' : plain,
      sql: sql.replace(COUNTER, '$1'),
      counter: columns.some(([, , , extra]) => /auto_increment/i.test(extra!))
        ? counterIn(sql)
        : undefined,
      columnNames: columns.map(([column]) => column!),
      stored: [
        ...columns
          .filter(([, generated]) => !generated)
          .map(([column, , type]) => ({
            name: column!,
            float: type === 'float' || type === 'double',
          })),
        ...(hasHistory ? periodNames.map((column) => ({ name: column })) : []),
      ],
      drawing: columns
        .filter(([, , , , value]) => /^[^']*\b(next|last|set)val\(`/.test(value!))
        .map(([column, , , , expression]) => ({ column: column!, expression: expression! })),
      key: (keyOf.get(name) ?? []).map(([column]) => column!),
      history: hasHistory,
      follows: [...sql.matchAll(REFERENCE)].map(([, parent]) =>
        parent!.slice(1, -1).replaceAll('``', '`'),
      ),
    };
  });
  return { tables, views: named((type) => type === 'VIEW') };
}

/** Groups rows by their first column. */
function byTable(rows: readonly (string | null)[][]): Map<string, string[][]> {
  const groups = new Map<string, string[][]>();
  for (const [table, ...rest] of rows) {
    if (!groups.has(table!)) groups.set(table!, []);
    groups.get(table!)!.push(rest.map((value) => value ?? ''));
  }
  return groups;
}
