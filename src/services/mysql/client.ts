import { createHash, publicEncrypt } from 'node:crypto';
import type { Login } from '../recipe/address.js';
import { bytes, littleEndian, xor } from '../wire/bytes.js';
import { type Rows, serverError } from '../wire/session.js';
import type { Wire } from '../wire/wire.js';

/** Runs one statement: just enough of the MySQL protocol to manage databases. */
export type Query = (sql: string) => Promise<Rows>;

const [OK, MORE, NULL, END, ERROR] = [0x00, 0x01, 0xfb, 0xfe, 0xff];
const COM_QUERY = 3;
const UTF8MB4 = 45;
const MAX_PACKET = 0xffffff;
const NEEDS_PASSWORD = 4;
const SEND_PUBLIC_KEY = 2;
// LONG_PASSWORD, PROTOCOL_41, SECURE_CONNECTION and PLUGIN_AUTH.
const CAPABILITIES = 0x1 | 0x200 | 0x8000 | 0x80000;

/** Logs in, with `mysql_native_password` or `caching_sha2_password`. */
export async function logIn(wire: Wire, { user, password }: Login): Promise<Query> {
  let sequence = 0;
  const send = (body: Buffer): void =>
    wire.write(bytes(littleEndian(body.length, 3), [sequence], body));
  const receive = async (): Promise<Buffer> => {
    const head = await wire.read(4);
    sequence = head.readUInt8(3) + 1;
    const body = await wire.read(head.readUIntLE(0, 3));
    if (body[0] === ERROR) throw errorOf(body);
    if (body.length === MAX_PACKET) throw new Error('A definition is longer than 16 MB.');
    return body;
  };

  let { plugin, nonce } = challengeOf(await receive());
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

  return async (sql) => {
    sequence = 0;
    send(bytes([COM_QUERY], sql));
    if ((await receive())[0] === OK) return [];
    const untilEnd = async (): Promise<Buffer[]> => {
      const packets: Buffer[] = [];
      for (let each = await receive(); each[0] !== END; each = await receive()) packets.push(each);
      return packets;
    };
    await untilEnd(); // The columns' descriptions.
    return (await untilEnd()).map(rowOf);
  };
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
    throw new Error(`root logs in with ${plugin}, which private copies do not support.`);
  }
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
    const first = packet.readUInt8(at++);
    // 0xfc and 0xfd announce a length of two and three bytes.
    const size = first > NULL ? first - NULL + 1 : 0;
    const length = first === NULL ? 0 : size === 0 ? first : packet.readUIntLE(at, size);
    at += size + length;
    row.push(first === NULL ? null : packet.toString('utf8', at - length, at));
  }
  return row;
}

function errorOf(packet: Buffer): Error {
  const reason = packet.toString('utf8', 3).replace(/^#\w{5}/, '');
  return serverError(`The server says: ${reason}`, String(packet.readUInt16LE(1)));
}
