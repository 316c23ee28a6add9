// Makes what was dumped on another server load on ours: its database's name, and its definers.
import { quoted, retarget } from '../../mysql/sql-text.js';
import { isDump, type SqlText } from '../files/text.js';
import { DIALECTS, mapStatements, mysqlStatements } from '../statements.js';
import { type Effect, ownNames, type Target } from './names.js';

const NAME = /`(?:[^`]|``)+`|[\w$\x80-\uffff]+/.source;
const ACCOUNT_PART = /`(?:[^`]|``)*`|'[^']*'|"[^"]*"|[\w$.%-]+/.source;
const DEFINER = new RegExp(
  `\\bdefiner\\s*=\\s*(${ACCOUNT_PART})(?:\\s*@\\s*(${ACCOUNT_PART}))?`,
  'i',
);
const USE = new RegExp(`^use\\s+(${NAME})\\s*$`, 'i');
const ON_DATABASE = new RegExp(
  `^(create(?:\\s+or\\s+replace)?|drop|alter)\\s+(?:database|schema)\\s+(?:if\\s+(?:not\\s+)?exists\\s+)?(${NAME})([^]*)`,
  'i',
);
const ROUTINE =
  /^create\s+(or\s+replace\s+)?(definer\s*=\s*\S+\s+)?(aggregate\s+)?(trigger|procedure|function|event)\b/i;
/** A dump sets these for replication, which takes rights that a database's user lacks. */
const REPLICATION = /^set\s+(@@session\.sql_log_bin|@@global\.gtid_purged)\b/i;
const END_OF_FILE = '//servicebox//';

const unquoted = (name: string): string =>
  /^[`'"]/.test(name) ? name.slice(1, -1).replaceAll('``', '`') : name;

/** A statement without the marks of the comments that a server runs, such as `/*!40101`. */
const bare = (sql: string): string => sql.replace(/\/\*M?!\d*([^]*?)\*\//g, ' $1 ').trim();

function* effectsOf(files: readonly SqlText[]): Generator<Effect> {
  for (const { text } of files) {
    for (const { sql } of mysqlStatements(text)) {
      const name = USE.exec(sql)?.[1];
      if (name) yield { enters: unquoted(name) };
      else if (/^create\s+(?!(or\s+replace\s+)?(database|schema|user|role)\b)/i.test(sql))
        yield 'builds';
    }
  }
}

/** Prepares the files of one step. */
export function mysqlAdapter(files: readonly SqlText[], target: Target): (file: SqlText) => string {
  const any = (pattern: RegExp): boolean => files.some(({ text }) => pattern.test(text));
  const ours = ownNames(any(/\buse\s/i) ? effectsOf(files) : [], target);
  const makesAccounts = any(/^\s*create\s+(or\s+replace\s+)?(user|role)\b/im);

  /** Only root can name another definer, and an account that is missing breaks its object. */
  function withoutDefiner(sql: string): string {
    const found = DEFINER.exec(sql.slice(0, 500));
    if (found === null || !/^(\/\*M?!\d*\s*)?(create|alter)\b/i.test(sql)) return sql;
    const user = unquoted(found[1]!);
    const host = unquoted(found[2] ?? '%');
    const isRoot = target.user === 'root';
    if (/^current_(user|role)$/i.test(user) || (user === target.user && host === '%')) return sql;
    if (isRoot && (makesAccounts || (user === 'root' && host === 'localhost'))) return sql;
    return sql.replace(found[0], '');
  }

  return (file) => {
    const dumped = isDump(file) ? /^-- Host: .*Database: (\S+)/m.exec(file.text)?.[1] : undefined;
    const others = [...new Set([...ours, dumped ?? target.database])].filter(
      (name) => name !== target.database,
    );
    // MySQL's client refuses this line of MariaDB's dumps.
    const text = file.text.replace(/^\/\*M?!999999\\- enable the sandbox mode \*\//, '');
    const adapted = mapStatements(text, DIALECTS.mysql, (sql) => {
      if (/^insert\s+into\s+`[^`]+`\s+values\b/i.test(sql)) return sql;
      const plain = bare(sql);
      if (isDump(file) && REPLICATION.test(plain)) return 'DO 0';
      const [, verb = 'use', name = USE.exec(plain)?.[1], options = ''] =
        ON_DATABASE.exec(plain) ?? [];
      if (name !== undefined && others.includes(unquoted(name))) {
        if (verb === 'use') return `USE ${quoted(target.database)}`;
        const hasOptions = !/^drop$/i.test(verb) && options.trim() !== '';
        return hasOptions ? `ALTER DATABASE ${quoted(target.database)} ${options}` : 'DO 0';
      }
      return others.reduce((each, from) => qualify(each, from), withoutDefiner(sql));
    });
    return withDelimiter(adapted);
  };

  /** Points `shop.orders` at our database. Where a table is named `shop` too, that may be a column. */
  function qualify(sql: string, from: string): string {
    if (!sql.includes(from)) return sql;
    const words = sql.toLowerCase().match(new RegExp(NAME, 'g'))!.map(unquoted);
    const escaped = from.replace(/\W/g, '\\$&');
    const alsoTable = new RegExp(
      `\\b(table(\\s+if\\s+not\\s+exists)?|as)\\s+\`?${escaped}\\b(?!\`?\\.)`,
      'i',
    );
    const namesakeColumns = any(alsoTable) ? words : [];
    return retarget(sql, from, target.database, { objects: words, namesakeColumns });
  }
}

/**
 * Migration tools send a file whole, so the semicolons in a trigger's body need no DELIMITER there.
 * This has the client do the same from the first such body on.
 */
function withDelimiter(text: string): string {
  if (/^\s*delimiter\s/im.test(text) || !/\b(trigger|procedure|function|event)\b/i.test(text))
    return text;
  const statements = [...mysqlStatements(text)];
  const first = statements.findIndex(({ sql }) => ROUTINE.test(sql));
  if (first < 0 || !statements.slice(first + 1).some(({ sql }) => /^end\b/i.test(sql))) return text;
  const start = statements[first]!.at;
  const last = statements.at(-1)!;
  const rest = text.slice(start, last.at + last.sql.length);
  return `${text.slice(0, start).trimEnd()}\nDELIMITER ${END_OF_FILE}\n${rest}\n${END_OF_FILE}\n`;
}
