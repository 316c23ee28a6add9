import { createHash, createHmac, pbkdf2Sync, randomBytes } from 'node:crypto';
import type { Login, SqlValues } from '../factory/address.js';
import { bigEndian, bytes, xor } from '../protocol/bytes.js';
import {
  hasCode,
  type Rows,
  serverError,
  type ServerConnection,
  session,
  useOnce,
} from '../protocol/session.js';
import type { Wire } from '../protocol/wire.js';

/** Just enough of the Postgres protocol to manage databases. */
export interface PostgresClient {
  /** The server's major version. */
  readonly version: number;
  query(sql: string | Buffer): Promise<Rows>;
  /** Runs a statement that the connection keeps planned. `$1`, `$2`, … stand for the values. */
  prepared(sql: string, ...values: string[]): Promise<Rows>;
  /** Runs a `COPY … TO STDOUT`, and hands over the data piece by piece. */
  copyOut(sql: string, take: (data: Buffer) => void): Promise<unknown>;
  /** Runs a `COPY … FROM STDIN` with the data that `produce` sends. */
  copyIn(
    sql: string | Buffer,
    produce: (send: (data: Buffer) => void) => Promise<unknown>,
  ): Promise<void>;
}

const PROTOCOL_3_0 = 0x30000;
const TLS_REQUEST = 80877103;
const LOGIN_NOT_ALLOWED = '28000';
const AUTH = { ok: 0, cleartext: 3, md5: 5, sasl: 10, saslContinue: 11, saslFinal: 12 };

const message = (type: string, body: Buffer): Buffer =>
  bytes(type, bigEndian(body.length + 4, 4), body);

/** The `application_name` of the ready check. A server that trusts it gives it a session. */
export const PROBE_NAME = 'servicebox probe';

/** The first message of a connection. */
export function startupMessage(parameters: Readonly<Record<string, string>>): Buffer {
  const pairs = Object.entries(parameters).map(([key, value]) => `${key}\0${value}\0`);
  return message('', bytes(bigEndian(PROTOCOL_3_0, 4), ...pairs, '\0'));
}

/** A session in one database, by default the maintenance database. */
export const connect = (values: SqlValues, database?: string): ServerConnection<PostgresClient> =>
  session(values, (wire) => logIn(wire, values, database));

/** Runs the body on a connection of its own. */
export function inDatabaseOnce<A>(
  values: SqlValues,
  database: string,
  signal: AbortSignal | undefined,
  body: (client: PostgresClient) => Promise<A>,
): Promise<A> {
  return useOnce(connect(values, database), body, signal);
}

/** Throws unless the client's user is a superuser. `what` is the subject of the error's sentence. */
export async function requireSuperuser(client: PostgresClient, what: string): Promise<void> {
  if ((await client.query('SHOW is_superuser'))[0]![0] !== 'on')
    throw new Error(`${what} needs a user with the right SUPERUSER.`);
}

/** Text as a SQL literal. */
export const literal = (text: string): string => `'${text.replaceAll("'", "''")}'`;

/** A name in SQL. */
export const identifier = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** Logs in without TLS, or with it if the server takes no other login. */
export async function logIn(
  wire: Wire,
  login: Login,
  database = 'postgres',
): Promise<PostgresClient> {
  try {
    return await startUp(wire, login, database);
  } catch (refusal) {
    if (!hasCode(refusal, LOGIN_NOT_ALLOWED)) throw refusal;
    wire.reconnectForTls();
    wire.write(message('', bigEndian(TLS_REQUEST, 4)));
    if ((await wire.read(1)).toString() !== 'S') throw refusal;
    wire.startTls();
    return startUp(wire, login, database);
  }
}

async function startUp(wire: Wire, login: Login, database: string): Promise<PostgresClient> {
  wire.write(
    startupMessage({
      user: login.user,
      database,
      application_name: 'servicebox',
      client_encoding: 'UTF8',
      // What init set for the role or the database is meant for the app.
      role: 'none',
      standard_conforming_strings: 'on',
      default_transaction_isolation: 'read committed',
      idle_in_transaction_session_timeout: '0',
      statement_timeout: '0',
      lock_timeout: '0',
      default_transaction_read_only: 'off',
    }),
  );
  const answer = authenticator(login);
  let version = 0;
  for (;;) {
    const { type, body } = await receive(wire);
    if (type === 'Z') return clientOn(wire, version);
    if (type === 'E') throw errorOf(body);
    if (type === 'R') {
      const reply = answer(body.readInt32BE(), body.subarray(4));
      if (reply) wire.write(message('p', reply));
    }
    if (type === 'S') version ||= Number(/^server_version\0(\d+)/.exec(body.toString())?.[1] ?? 0);
  }
}

function clientOn(wire: Wire, version: number): PostgresClient {
  wire.goodbye = message('X', bytes());
  const ask = (sql: string | Buffer): void => wire.write(message('Q', bytes(sql, '\0')));
  return {
    version,
    query: (sql) => (ask(sql), result(wire)),
    prepared: preparedOn(wire),
    copyOut: (sql, take) => (ask(sql), result(wire, take)),
    async copyIn(sql, produce) {
      ask(sql);
      // A server that refuses the statement ignores the data that follows it.
      await produce((data) => wire.write(message('d', data)));
      wire.write(message('c', bytes()));
      await result(wire);
    },
  };
}

function preparedOn(wire: Wire): PostgresClient['prepared'] {
  const names = new Map<string, string>();
  let count = 0;
  const none = bigEndian(0, 2);
  return async (sql, ...values) => {
    const name = names.get(sql) ?? `servicebox_${++count}`;
    const parse = names.has(sql) ? [] : message('P', bytes(`${name}\0${sql}\0`, none));
    const texts = values.map((value) => bytes(bigEndian(Buffer.byteLength(value), 4), value));
    const bind = bytes(`\0${name}\0`, none, bigEndian(values.length, 2), ...texts, none);
    const execute = bytes('\0', bigEndian(0, 4));
    wire.write(bytes(parse, message('B', bind), message('E', execute), message('S', bytes())));
    const rows = await result(wire);
    // After a failure the name may or may not be taken, so the next try gets a new one.
    names.set(sql, name);
    return rows;
  };
}

async function result(wire: Wire, take?: (data: Buffer) => void): Promise<Rows> {
  const rows: Rows = [];
  let error: Error | undefined;
  for (;;) {
    const { type, body } = await receive(wire).catch((lost: Error) => {
      throw error ?? lost;
    });
    if (type === 'D') rows.push(rowOf(body));
    if (type === 'd') take?.(body);
    if (type === 'E') error = errorOf(body);
    if (type === 'Z') break;
  }
  if (error) throw error;
  return rows;
}

async function receive(wire: Wire): Promise<{ type: string; body: Buffer }> {
  const head = await wire.read(5);
  return { type: head.toString('latin1', 0, 1), body: await wire.read(head.readUInt32BE(1) - 4) };
}

function rowOf(body: Buffer): Rows[number] {
  let at = 2;
  return Array.from({ length: body.readUInt16BE() }, () => {
    const length = body.readInt32BE(at);
    at += 4 + Math.max(length, 0);
    return length < 0 ? null : body.toString('utf8', at - length, at);
  });
}

function errorOf(body: Buffer): Error {
  const fields = body.toString().split('\0');
  const field = (tag: string): string => fields.find((each) => each[0] === tag)?.slice(1) ?? '';
  const [reason, detail, hint] = [field('M'), field('D'), field('H')];
  const said = [`${reason}.`, detail, hint].filter(Boolean).join(' ');
  return serverError(`Postgres says: ${said}`, field('C'));
}

const hmac = (key: Buffer, text: string): Buffer => createHmac('sha256', key).update(text).digest();
const md5 = (data: Buffer): string => createHash('md5').update(data).digest('hex');

/** Answers the server's authentication requests, one after the other. SCRAM is RFC 5802's. */
function authenticator({ user, password }: Login): (kind: number, data: Buffer) => Buffer | void {
  const first = `n=,r=${randomBytes(18).toString('base64')}`;
  let signature = '';

  const prove = (challenge: string): Buffer => {
    const [nonce, salt = '', rounds] = challenge.split(',').map((part) => part.slice(2));
    const salted = pbkdf2Sync(password, Buffer.from(salt, 'base64'), Number(rounds), 32, 'sha256');
    const final = `c=biws,r=${nonce}`;
    const exchange = `${first},${challenge},${final}`;
    const key = hmac(salted, 'Client Key');
    const proof = xor(key, hmac(createHash('sha256').update(key).digest(), exchange));
    signature = `v=${hmac(hmac(salted, 'Server Key'), exchange).toString('base64')}`;
    return bytes(`${final},p=${proof.toString('base64')}`);
  };

  return (kind, data) => {
    switch (kind) {
      case AUTH.ok:
        return undefined;
      case AUTH.cleartext:
        return bytes(password, '\0');
      case AUTH.md5:
        return bytes('md5', md5(bytes(md5(bytes(password, user)), data)), '\0');
      case AUTH.sasl:
        return bytes('SCRAM-SHA-256\0', bigEndian(first.length + 3, 4), `n,,${first}`);
      case AUTH.saslContinue:
        return prove(data.toString());
      case AUTH.saslFinal:
        if (data.toString() === signature) return undefined;
        throw new Error('The server could not prove that it knows the password.');
      default:
        throw new Error('Postgres asks for a login other than scram-sha-256, md5 or password.');
    }
  };
}
