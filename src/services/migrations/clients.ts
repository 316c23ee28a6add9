import type { Command, Env } from '../../index.js';
import type { SqlValues } from '../factory/address.js';

/** The server's own command-line client, which runs all files in one session inside its container. */
export interface SqlClient {
  readonly command: Command;
  readonly env: Env;
  /** One line that prints a word. */
  print(word: string): string;
  /** Ends a file's last statement, and takes back its settings. */
  afterFile(text: string): string;
  /** Finds the line of the script in an error. */
  readonly errorLine: RegExp;
}

const psql = ({ user, password, database }: SqlValues): SqlClient => ({
  command: ['psql', '-X', '-q', '-v', 'ON_ERROR_STOP=1', '-o', '/dev/null', '-f', '-'],
  env: {
    PGUSER: user,
    PGPASSWORD: password,
    PGDATABASE: database,
    PGCLIENTENCODING: 'UTF8',
    PGOPTIONS: '-c client_min_messages=warning',
  },
  print: (word) => `\\echo ${word}`,
  // DISCARD also fails where the file has left a transaction open.
  afterFile: () => ';\nDISCARD ALL;',
  errorLine: /^psql:<stdin>:(\d+): (?=ERROR|FATAL|error)/m,
});

const mysql = ({ user, password, database }: SqlValues): SqlClient => ({
  command: [
    ...['sh', '-c', 'exec "$(command -v mariadb || command -v mysql)" "$@"', 'sh'],
    ...['--batch', '--unbuffered', '--comments', '--default-character-set=utf8mb4'],
    ...[`--user=${user}`, `--database=${database}`],
  ],
  env: { MYSQL_PWD: password },
  print: (word) => `SELECT '${word}' AS servicebox;`,
  afterFile(text) {
    const [, delimiter = ';'] = [...text.matchAll(/^\s*delimiter\s+(\S+)/gim)].at(-1) ?? [];
    return `${delimiter}\nDELIMITER ;\nUSE \`${database}\`;`;
  },
  errorLine: /(?<=^ERROR \d+ \(\w+\)) at line (\d+)/m,
});

/** The client for the server at this URL. */
export const clientFor = (values: SqlValues): SqlClient =>
  values.url.startsWith('postgres') ? psql(values) : mysql(values);
