// Keeps migrations from changing another database of a server that is not ours. These servers cannot
// take a definition back, so each statement is read first, word by word as the server reads it.
import type { SqlValues } from '../../factory/address.js';
import { logIn } from '../../mysql/client.js';
import type { Wire } from '../../protocol/wire.js';
import { type Guarded, REFUSAL } from './guard.js';

interface Token {
  /** In lower case, and without its quotes. */
  readonly text: string;
  readonly kind: 'word' | 'name' | 'string';
}

/** The other databases of the server, each with the names of its tables, in lower case. */
export type Others = ReadonlyMap<string, ReadonlySet<string>>;

const TOKEN =
  /\/\*M?!\d*|\*\/|\/\*.*?\*\/|(?:#|--(?=\s|$))[^\n]*|(`(?:[^`]|``)*`|'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[\w$\x80-\uffff]+|\S)/gs;
const BEFORE_OBJECT =
  /^(from|join|into|update|tables?|references|call|view|exists|to|rename|truncate|procedure|function|trigger|event|sequence|insert|replace|ignore)$/;
const DATABASE_OPTION = /^(default|character|charset|collate|comment|encryption|read)$/;

function tokensOf(sql: string): Token[] {
  return [...sql.matchAll(TOKEN)].flatMap(([, token]) => {
    if (token === undefined) return [];
    const kind = token[0] === '`' ? 'name' : /^['"]./s.test(token) ? 'string' : 'word';
    const text = kind === 'word' ? token : token.slice(1, -1).replaceAll('``', '`');
    return { kind, text: text.toLowerCase() };
  });
}

/** The database other than `own` that a statement would use, if there is one. */
export function otherDatabaseIn(sql: string, own: string, others: Others): string | undefined {
  const tokens = tokensOf(sql);
  const word = (at: number): string => (tokens[at]?.kind === 'word' ? tokens[at].text : '');
  // A routine may put a statement together from its strings.
  const isDynamic = tokens.some((_, at) => /^(prepare|immediate)$/.test(word(at)));
  for (const [at, { text, kind }] of tokens.entries()) {
    if (word(at) === 'use' && (at === 0 || word(at - 1) === ';') && tokens[at + 1]?.text !== own)
      return tokens[at + 1]?.text;
    if (
      /^(database|schema)$/.test(word(at)) &&
      /^(create|drop|alter|replace)$/.test(word(at - 1))
    ) {
      let next = at + 1;
      while (/^(if|not|exists)$/.test(word(next))) next++;
      const isOwn = tokens[next]?.text === own || DATABASE_OPTION.test(word(next));
      if (!isOwn) return tokens[next]?.text ?? 'another database';
    }
    if (others.has(text) && word(at + 1) === '.' && word(at - 1) !== '.') {
      // Otherwise this is a column of a table that has the same name as that database.
      const isObject =
        others.get(text)!.has(tokens[at + 2]?.text ?? '') ||
        BEFORE_OBJECT.test(word(at - 1)) ||
        (word(at - 1) === 'on' && word(at + 2) === '*') ||
        word(at + 3) === '.';
      if (isObject) return text;
    }
    if (kind === 'string' && isDynamic) {
      const inside = others.has(text) ? text : otherDatabaseIn(text, own, others);
      if (inside !== undefined) return inside;
    }
  }
  return undefined;
}

/** Logs in to the service's database. */
export async function guardedMysql(wire: Wire, values: SqlValues): Promise<Guarded> {
  const query = await logIn(wire, values);
  const [, , listed] = await query.all([
    'SET NAMES utf8mb4',
    `USE ${values.database}`,
    `SELECT lower(schema_name), NULL FROM information_schema.schemata UNION ALL
     SELECT lower(table_schema), lower(table_name) FROM information_schema.tables`,
  ]);
  const others = new Map<string, Set<string>>();
  for (const [database, table] of listed!.rows as [string, string][])
    others.set(database, (others.get(database) ?? new Set<string>()).add(table));
  for (const name of [values.database, 'information_schema', 'performance_schema'])
    others.delete(name);

  return async ({ sql }, encoding) => {
    // Here the text of a statement that is to be prepared can be had from the server.
    const [, variable] =
      /^(?:prepare\s+\S+\s+from|execute\s+immediate)\s+(@\S+)\s*$/i.exec(sql) ?? [];
    const prepared = variable ? (await query(`SELECT ${variable}`))[0]![0] : undefined;
    const other = otherDatabaseIn(prepared ?? sql, values.database, others);
    if (other === undefined) return query(Buffer.from(sql, encoding));
    throw new Error(`${REFUSAL}. It names "${other}".`);
  };
}
