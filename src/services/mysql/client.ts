import { createHash, publicEncrypt } from 'node:crypto';
import type { Login, SqlValues } from '../factory/address.js';
import { bytes, littleEndian, xor } from '../protocol/bytes.js';
import { type Rows, serverError, session } from '../protocol/session.js';
import type { Wire } from '../protocol/wire.js';

/** What one statement gave. */
export interface Result {
  readonly rows: Rows;
  readonly affected: number;
}

/** Just enough of the MySQL protocol to manage databases. */
export interface Query {
  (sql: string | Buffer): Promise<Rows>;
  /** Runs the statements in one round trip, and stops at the first that fails. */
  all(statements: readonly string[]): Promise<Result[]>;
  readonly isMariadb: boolean;
}

const [OK, MORE, NULL, END, ERROR] = [0x00, 0x01, 0xfb, 0xfe, 0xff];
const COM_QUERY = 3;
const UTF8MB4 = 45;
const MAX_PACKET = 0xffffff;
const NEEDS_PASSWORD = 4;
const SEND_PUBLIC_KEY = 2;
const MORE_RESULTS = 0x8;
// This many statements stay well below the size of a packet.
const BATCH = 200;
// LONG_PASSWORD, PROTOCOL_41, SECURE_CONNECTION, MULTI_STATEMENTS, MULTI_RESULTS and PLUGIN_AUTH.
const CAPABILITIES = 0x1 | 0x200 | 0x8000 | 0x10000 | 0x20000 | 0x80000;

/** Logs in, with `mysql_native_password` or `caching_sha2_password`. */
export async function logIn(wire: Wire, { user, password }: Login): Promise<Query> {
  let sequence = 0;
  // A packet of the greatest size says that another follows, if only an empty one.
  const send = (body: Buffer): void => {
    for (let at = 0; at <= body.length; at += MAX_PACKET) {
      const part = body.subarray(at, at + MAX_PACKET);
      wire.write(bytes(littleEndian(part.length, 3), [sequence++], part));
    }
  };
  const receive = async (): Promise<Buffer> => {
    const head = await wire.read(4);
    sequence = head.readUInt8(3) + 1;
    const body = await wire.read(head.readUIntLE(0, 3));
    if (body[0] === ERROR) throw errorOf(body);
    if (body.length === MAX_PACKET) throw new Error('A definition is longer than 16 MB.');
    return body;
  };

  const greeting = await receive();
  let { plugin, nonce } = challengeOf(greeting);
  // The account's own plugin comes in a later request, if it is another.
  if (plugin !== 'caching_sha2_password') plugin = 'mysql_native_password';
  const proof = scramble(plugin, password, nonce);
  const header = [littleEndian(CAPABILITIES, 4), littleEndian(MAX_PACKET, 4), [UTF8MB4]];
  send(bytes(...header, Buffer.alloc(23), `${user}\0`, [proof.length], proof, `${plugin}\0`));

  for (let reply = await receive(); reply[0] !== OK; reply = await receive()) {
    if (reply[0] === END) {
      const end = reply.indexOf(0);
      nonce = reply.subarray(end + 1, end + 21);
      send(scramble(reply.toString('latin1', 1, end), password, nonce));
    } else if (reply[0] === MORE && reply[1] === NEEDS_PASSWORD) {
      send(bytes([SEND_PUBLIC_KEY]));
      const key = (await receive()).subarray(1);
      send(publicEncrypt(key, xor(bytes(password, '\0'), nonce)));
    }
  }

  const untilEnd = async (): Promise<{ packets: Buffer[]; status: number }> => {
    const packets: Buffer[] = [];
    let packet = await receive();
    for (; packet[0] !== END; packet = await receive()) packets.push(packet);
    return { packets, status: packet.readUInt16LE(3) };
  };
  const run = async (sql: string | Buffer): Promise<Result[]> => {
    sequence = 0;
    send(bytes([COM_QUERY], sql));
    const results: Result[] = [];
    for (let status = MORE_RESULTS; status & MORE_RESULTS;) {
      const first = await receive();
      if (first[0] === OK) {
        const [affected, next] = numberAt(first, 1);
        status = first.readUInt16LE(numberAt(first, next)[1]);
        results.push({ rows: [], affected });
      } else {
        await untilEnd(); // The columns' descriptions.
        const body = await untilEnd();
        status = body.status;
        results.push({ rows: body.packets.map(rowOf), affected: 0 });
      }
    }
    return results;
  };
  return Object.assign(async (sql: string | Buffer) => (await run(sql))[0]!.rows, {
    isMariadb: greeting.includes('MariaDB'),
    async all(statements: readonly string[]) {
      const results: Result[] = [];
      for (let at = 0; at < statements.length; at += BATCH) {
        results.push(...(await run(statements.slice(at, at + BATCH).join(';'))));
      }
      return results;
    },
  });
}

/** Reads a number of variable size, and gives the offset after it too. */
function numberAt(packet: Buffer, at: number): [value: number, next: number] {
  const first = packet.readUInt8(at);
  if (first < NULL) return [first, at + 1];
  const size = first === END ? 8 : first - NULL + 1;
  return [packet.readUIntLE(at + 1, Math.min(size, 6)), at + 1 + size];
}

function challengeOf(greeting: Buffer): { plugin: string; nonce: Buffer } {
  // After the version and the connection's id: 8 bytes of the nonce, 19 of flags, and 12 more.
  const at = greeting.indexOf(0, 1) + 5;
  return {
    nonce: bytes(greeting.subarray(at, at + 8), greeting.subarray(at + 27, at + 39)),
    plugin: greeting.toString('latin1', at + 40).replace(/\0$/, ''),
  };
}

function scramble(plugin: string, password: string, nonce: Buffer): Buffer {
  const native = plugin === 'mysql_native_password';
  if (!native && plugin !== 'caching_sha2_password') {
    throw new Error(`The user logs in with ${plugin}, which private copies do not support.`);
  }
  if (password === '') return Buffer.alloc(0);
  const hash = (data: Buffer): Buffer =>
    createHash(native ? 'sha1' : 'sha256')
      .update(data)
      .digest();
  const once = hash(bytes(password));
  return xor(once, hash(native ? bytes(nonce, hash(once)) : bytes(hash(once), nonce)));
}

function rowOf(packet: Buffer): Rows[number] {
  const row: Rows[number] = [];
  for (let at = 0; at < packet.length;) {
    const isNull = packet[at] === NULL;
    const [length, start] = isNull ? [0, at + 1] : numberAt(packet, at);
    at = start + length;
    row.push(isNull ? null : packet.toString('utf8', start, at));
  }
  return row;
}

function errorOf(packet: Buffer): Error {
  const reason = packet.toString('utf8', 3).replace(/^#\w{5}/, '');
  return serverError(`The server says: ${reason}`, String(packet.readUInt16LE(1)));
}

/**
 * After each start, MySQL takes a user's first login only over TLS or with its public key, which mysql2
 * does not fetch unless it is told to. This makes that login. A refusal is left for the app to meet.
 */
export async function logInOnce(values: SqlValues, signal: AbortSignal): Promise<void> {
  const first = session(values, (wire) => logIn(wire, values));
  await first.use(async () => {}, signal).catch(() => {});
  first.close();
}
