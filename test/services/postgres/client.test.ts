import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { logIn } from '../../../src/services/postgres/client.js';
import { session } from '../../../src/services/protocol/session.js';

test('a closed session says goodbye, since a forwarded port passes a hang-up on late', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  const received = new Promise<Buffer>((resolve) =>
    server.on('connection', (socket: Socket) => {
      socket.write('Z\0\0\0\x05I');
      resolve(buffer(socket));
    }),
  );
  const own = session({ host: '127.0.0.1', port }, (wire) =>
    logIn(wire, { user: 'test', password: 'test' }),
  );
  await own.use(async () => {});
  own.close();
  own.close();
  expect((await received).toString('latin1').split('\0\0X')).toEqual([
    expect.stringContaining('user\0test'),
    '\0\0\0\x04',
  ]);
});
