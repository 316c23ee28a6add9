// Cuts a file into statements where psql and the mysql client would.

/** One statement of a file. */
export interface Statement {
  readonly sql: string;
  /** Its offset in the file. */
  readonly at: number;
  /** The rows that follow a `COPY … FROM STDIN`. */
  readonly rows?: string;
}

const anyOf = (...patterns: RegExp[]): RegExp =>
  new RegExp(patterns.map(({ source }) => source).join('|'), 'iys');

function matchAt(pattern: RegExp, text: string, at: number): string | undefined {
  pattern.lastIndex = at;
  return pattern.exec(text)?.[0];
}

const POSTGRES_TOKEN = anyOf(
  /\s+|--[^\n]*|\\[^\n]*/,
  /e'[^'\\]*(?:(?:\\.|'')[^'\\]*)*'|'[^']*'|"[^"]*"/,
  /(\$(?:[a-z_\x80-\uffff][\w\x80-\uffff]*)?\$).*?\1/,
  /[\w\x80-\uffff][\w$\x80-\uffff]*|./,
);

/** Comments nest in Postgres. One that never ends is left for the server to refuse. */
function blockCommentAt(text: string, at: number): string | undefined {
  if (!text.startsWith('/*', at)) return undefined;
  const marks = /\/\*|\*\//g;
  marks.lastIndex = at;
  for (let depth = 0, mark; (mark = marks.exec(text));) {
    depth += mark[0] === '/*' ? 1 : -1;
    if (depth === 0) return text.slice(at, marks.lastIndex);
  }
  return undefined;
}

/** The statements of a file for Postgres. A command of psql's own is a statement too. */
export function* postgresStatements(text: string): Generator<Statement> {
  let start: number | undefined;
  let words = '';
  let brackets = 0;
  let blocks = 0;
  for (let at = 0; at < text.length;) {
    const comment = blockCommentAt(text, at);
    const token = comment ?? matchAt(POSTGRES_TOKEN, text, at)!;
    const from = at;
    at += token.length;
    if (comment || /^(\s|--)/.test(token)) continue;
    if (token[0] === '\\') {
      // pg_dump writes these two, which only guard against other such commands.
      if (!/^\\(un)?restrict /.test(token)) yield { sql: token, at: from };
      continue;
    }
    start ??= from;
    if (token === '(') brackets++;
    if (token === ')' && brackets > 0) brackets--;
    if (brackets === 0 && /^[a-z]/i.test(token)) {
      if (words.length < 40 || words.startsWith('copy ')) words += `${token.toLowerCase()} `;
      // The body of a routine may be a block of statements, with no quotes around it.
      if (/^create (or replace )?(function|procedure) /.test(words)) {
        if (/^begin$/i.test(token) || (blocks > 0 && /^case$/i.test(token))) blocks++;
        if (blocks > 0 && /^end$/i.test(token)) blocks--;
      }
    }
    if (token !== ';' || brackets + blocks > 0) continue;
    const statement = { sql: text.slice(start, at), at: start };
    if (/^copy .*from stdin /.test(words)) {
      const [all, rows] = /^[^\n]*\n?(.*?)(?:(?<=\n)\\\.\r?(?:\n|$)|$)/s.exec(text.slice(at))!;
      at += all.length;
      yield { ...statement, rows };
    } else yield statement;
    [start, words] = [undefined, ''];
  }
  if (start !== undefined) yield { sql: text.slice(start), at: start };
}

const MYSQL_BLANK = anyOf(/\s+|#[^\n]*|--(?=\s|$)[^\n]*|\/\*(?!!|M!|\+).*?\*\//);
const MYSQL_QUOTED = anyOf(/'[^'\\]*(?:\\.[^'\\]*)*'|"[^"\\]*(?:\\.[^"\\]*)*"|`[^`]*`/);
const DELIMITER = anyOf(/delimiter[ \t]+\S+[^\n]*/);
const SOURCE = anyOf(/(?:source|\\\.)[ \t]+[^\s;]+/);

/** The statements of a file for MySQL or MariaDB. */
export function* mysqlStatements(text: string): Generator<Statement> {
  let start: number | undefined;
  let delimiter = ';';
  for (let at = 0; at < text.length;) {
    const change = start === undefined ? matchAt(DELIMITER, text, at) : undefined;
    const skipped = change ?? matchAt(MYSQL_BLANK, text, at);
    if (change) delimiter = change.split(/\s+/)[1]!;
    const source = start === undefined ? matchAt(SOURCE, text, at) : undefined;
    if (source) yield { sql: source, at };
    if (skipped ?? source) at += (skipped ?? source)!.length;
    else if (text.startsWith(delimiter, at)) {
      if (start !== undefined) yield { sql: text.slice(start, at), at: start };
      start = undefined;
      at += delimiter.length;
    } else {
      start ??= at;
      at += matchAt(MYSQL_QUOTED, text, at)?.length ?? 1;
    }
  }
  if (start !== undefined) yield { sql: text.slice(start), at: start };
}

/** What differs between the servers in reading a file. */
export interface Dialect {
  readonly name: 'postgres' | 'mysql';
  statementsOf(text: string): Iterable<Statement>;
}

/** The dialect of each server. */
export const DIALECTS = {
  postgres: { name: 'postgres', statementsOf: postgresStatements },
  mysql: { name: 'mysql', statementsOf: mysqlStatements },
} as const satisfies Record<string, Dialect>;

/** The start of a statement for Postgres in lower case, without comments and with single spaces. */
export function headOf(sql: string): string {
  let head = '';
  for (let at = 0; at < sql.length && head.length < 2000;) {
    const comment = blockCommentAt(sql, at);
    const token = comment ?? matchAt(POSTGRES_TOKEN, sql, at)!;
    at += token.length;
    if (comment || /^(\s|--)/.test(token)) head = head.replace(/ ?$/, ' ');
    else head += /^e?'|^\$.*\$/is.test(token) ? "''" : token.toLowerCase();
    // Rows and the bodies of tables say nothing about the kind of statement.
    if (/^(insert|copy|update|delete) /.test(head.slice(0, 7))) break;
  }
  return head;
}

/** A text in which `change` has replaced some statements. Each line keeps its number. */
export function mapStatements(
  text: string,
  { statementsOf }: Dialect,
  change: (sql: string) => string,
): string {
  const parts: string[] = [];
  let from = 0;
  for (const { sql, at } of statementsOf(text)) {
    const changed = change(sql);
    if (changed === sql) continue;
    const lost = Math.max(0, sql.split('\n').length - changed.split('\n').length);
    parts.push(text.slice(from, at), changed, '\n'.repeat(lost));
    from = at + sql.length;
  }
  return parts.join('') + text.slice(from);
}
