import { createHash, generateKeyPairSync, privateDecrypt } from 'node:crypto';
import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import mysql2 from 'mysql2/promise';
import { describe, expect, onTestFinished, test } from 'vitest';
import { definitionOf } from '../../../src/algebra/definition.js';
import { mysql } from '../../../src/services/index.js';
import { logIn } from '../../../src/services/mysql/client.js';
import { session } from '../../../src/services/protocol/session.js';

// MariaDB lacks MySQL's default login, so a scripted server plays it. That the mysql2 driver
// passes the same tests shows that the script follows the protocol.
const PASSWORD = 'a password that is longer than the nonce é';
const NONCE = 'abcdefghijklmnopqrst';
const PLUGIN = 'caching_sha2_password';
const keys = generateKeyPairSync('rsa', { modulusLength: 2048 });
const sha256 = (...parts: (Buffer | string)[]) =>
  parts.reduce((hash, part) => hash.update(part), createHash('sha256')).digest();

type Path = 'cached' | 'uncached' | 'switched';

async function play(socket: Socket, path: Path) {
  let sequence = 0;
  const send = (text: string) => {
    socket.write(Buffer.from([text.length & 255, text.length >> 8, 0, sequence++]));
    socket.write(text, 'latin1');
  };
  const ask = async (text: string): Promise<Buffer> => {
    send(text);
    sequence++;
    return (await once(socket, 'data'))[0].subarray(4);
  };

  const flags = `\0\xff\xf7\xff\x02\0\x08\0\x15${'\0'.repeat(10)}`;
  const offered = path === 'switched' ? 'mysql_native_password' : PLUGIN;
  const hello = await ask(
    `\x0a9.7.2\0\x01\0\0\0${NONCE.slice(0, 8)}${flags}${NONCE.slice(8)}\0${offered}\0`,
  );
  const proof =
    path === 'switched'
      ? await ask(`\xfe${PLUGIN}\0${NONCE}\0`)
      : hello.subarray(hello.indexOf(0, 32) + 2).subarray(0, 32);

  let right;
  if (path === 'uncached') {
    expect([...(await ask('\x01\x04'))]).toEqual([2]);
    const secret = await ask(`\x01${keys.publicKey.export({ type: 'spki', format: 'pem' })}`);
    const plain = privateDecrypt(keys.privateKey, secret).map(
      (b, i) => b ^ NONCE.charCodeAt(i % 20),
    );
    right = Buffer.from(`${PASSWORD}\0`).equals(plain);
  } else {
    const stored = sha256(sha256(PASSWORD));
    right = sha256(Buffer.from(sha256(stored, NONCE).map((b, i) => b ^ proof[i]!))).equals(stored);
    if (right) send('\x01\x03');
  }
  send(right ? '\0\0\0\x02\0\0\0' : '\xff\x15\x04#28000Access denied');
}

const clients = {
  async ours(port: number, password: string) {
    const own = session({ host: '127.0.0.1', port }, (wire) =>
      logIn(wire, { user: 'root', password }),
    );
    await own.use(async () => own.close());
  },
  async mysql2(port: number, password: string) {
    const { provides } = definitionOf(mysql({ user: 'root', password }));
    const ports = { mysql: { host: '127.0.0.1', port, containerPort: 3306 } };
    const { url } = provides!({ ports, viewpoint: 'host' }) as { url: string };
    (await mysql2.createConnection(url)).destroy();
  },
};

describe.each(['ours', 'mysql2'] as const)('the client of %s', (client) => {
  test.each(['cached', 'uncached', 'switched'] as const)('logs in: %s', async (path) => {
    const server = createServer((socket) => void play(socket, path)).listen(0, '127.0.0.1');
    onTestFinished(() => void server.close());
    await once(server, 'listening');
    const { port } = server.address() as AddressInfo;
    await clients[client](port, PASSWORD);
    await expect(clients[client](port, 'wrong')).rejects.toThrow('Access denied');
  });
});
