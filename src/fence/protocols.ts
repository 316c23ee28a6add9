// The kinds of server that the fence knows, and how it tells one from what a client says first.

/** What a client and a server speak. Valkey speaks `redis`, and MariaDB `mysql`. */
export type ServerProtocol = 'postgres' | 'mysql' | 'redis' | 'mongo' | 'amqp';

/** What is known of one protocol. */
export interface ProtocolFacts {
  readonly title: string;
  readonly usualPort: number;
  /** The schemes of its URLs. The first is the usual one. */
  readonly schemes: readonly string[];
  /** Matches a variable that is named after it, such as `PGHOST`. */
  readonly variable: RegExp;
  /** The variable that its programs take their host from, where nothing else names one. */
  readonly hostVariable?: string;
  /** Matches a client's first bytes, with one character for each. They come before any login is complete. */
  readonly opening: RegExp;
  /** Finds the user in what a client says before it is logged in. */
  readonly user?: RegExp;
}

/* eslint-disable no-control-regex */
export const PROTOCOLS: Readonly<Record<ServerProtocol, ProtocolFacts>> = {
  postgres: {
    title: 'Postgres',
    usualPort: 5432,
    schemes: ['postgres', 'postgresql', 'pgsql', 'pg'],
    variable: /(^|_)(PG|POSTGRES)/,
    hostVariable: 'PGHOST',
    // A request for TLS or GSSAPI, or a start-up message of version 3 with its first parameter's name.
    opening: /^\0\0\0\x08\x04\xd2\x16[\x2f\x30]|^\0\0..\0\x03\0.[A-Za-z_.]{4,}\0/s,
    user: /\0\x03\0.(?:[^\0]+\0[^\0]*\0)*?user\0([^\0]*)\0/s,
  },
  mysql: {
    title: 'MySQL',
    usualPort: 3306,
    schemes: ['mysql', 'mysql2', 'mariadb'],
    variable: /(^|_)(MYSQL|MARIADB)/,
    hostVariable: 'MYSQL_HOST',
    // Packet 1, which answers the greeting: flags, a size, a character set, and then a filler.
    opening: /^..\0\x01.{9}\0{19}/s,
    // A request for TLS is that packet without its user, and the next is whole.
    user: /^(?: \0\0\x01.{32}|(?! \0\0))..\0[\x01\x02].{9}\0{19}.{4}([^\0]*)\0/s,
  },
  redis: {
    title: 'Redis',
    usualPort: 6379,
    schemes: ['redis', 'rediss', 'valkey', 'valkeys'],
    variable: /(^|_)(REDIS|VALKEY)/,
    opening: /^\*\d+\r\n\$\d+\r\n|^flush(all|db)\b/i,
  },
  mongo: {
    title: 'MongoDB',
    usualPort: 27017,
    schemes: ['mongodb'],
    variable: /(^|_)MONGO/,
    // A header that answers nothing, with the code of OP_QUERY or OP_MSG.
    opening: /^.{8}\0{4}[\xd4\xdd]\x07\0\0/s,
    // The first message of SCRAM.
    user: /n,,n=([^,]*),r=/,
  },
  amqp: {
    title: 'RabbitMQ',
    usualPort: 5672,
    schemes: ['amqp', 'amqps'],
    variable: /(^|_)(AMQP|RABBIT)/,
    opening: /^AMQP[\0-\x03]/,
  },
};
/* eslint-enable no-control-regex */

/** Each protocol under its own name, as the rules of a fence name the servers that they refuse. */
export const everyProtocol = (): Record<string, string> =>
  Object.fromEntries(Object.keys(PROTOCOLS).map((name) => [name, name]));

/** So many first bytes decide every `opening`. */
export const OPENING_LENGTH = 64;

/** So many hold every `user`. */
export const LOGIN_LENGTH = 8192;

/** The first protocol whose facts pass a test. */
export const findProtocol = (test: (facts: ProtocolFacts) => boolean): ServerProtocol | undefined =>
  (Object.keys(PROTOCOLS) as ServerProtocol[]).find((name) => test(PROTOCOLS[name]));

/** The protocol of a client that has said this so far, if it is one of these. */
export const recognise = (firstBytes: string): ServerProtocol | undefined =>
  findProtocol(({ opening }) => opening.test(firstBytes));
