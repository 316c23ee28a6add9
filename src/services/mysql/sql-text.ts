/** Quotes a name. */
export const quoted = (name: string): string => `\`${name.replaceAll('`', '``')}\``;

/** Quotes text, for a session in which a backslash escapes. */
export const literal = (text: string): string => `'${text.replace(/['\\]/g, '$&$&')}'`;

/** The names that tell `database.object` from `table.column`, in lower case. */
export interface Names {
  readonly objects: readonly string[];
  /** The columns of the table that has the database's own name, if there is one. */
  readonly namesakeColumns: readonly string[];
}

const NAME = /`(?:[^`]|``)*`|[\w$\u0080-\uffff]+/.source;
const STRING = /'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"/.source;
const COMMENT = /\/\*.*?\*\/|(?:#|--\s)[^\n]*/.source;
const PATH = `(${NAME})(?:\\s*\\.\\s*(${NAME})((?:\\s*\\.\\s*(?:${NAME}|\\*))?))?`;
const TOKEN = new RegExp(`${STRING}|${COMMENT}|${PATH}`, 'gs');
const BEFORE_TABLE = /\b(from|join|into|update|table|references|call)[\s(]+$/i;

const unquoted = (name: string): string =>
  name.startsWith('`') ? name.slice(1, -1).replaceAll('``', '`') : name;

/** Points a definition's references to its own database at another. Strings and comments stay. */
export function retarget(sql: string, from: string, to: string, names: Names): string {
  return sql.replace(
    TOKEN,
    (token, first: string | undefined, second: string | undefined, third: string, at: number) => {
      if (first === undefined || second === undefined || unquoted(first) !== from) return token;
      const name = unquoted(second).toLowerCase();
      const surelyObject = third !== '' || BEFORE_TABLE.test(sql.slice(Math.max(0, at - 40), at));
      const isObject =
        names.objects.includes(name) && (surelyObject || !names.namesakeColumns.includes(name));
      return isObject ? quoted(to) + token.slice(first.length) : token;
    },
  );
}
