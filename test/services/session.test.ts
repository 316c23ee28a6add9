import { once } from 'node:events';
import { type AddressInfo, createServer, type Socket } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { session, poolConnections } from '../../src/services/protocol/session.js';

/** A session to a server that echoes a byte at a time, and knows "hang" and "quit". */
async function echoSession(connections = 1) {
  const sockets: Socket[] = [];
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.push(socket.unref().on('error', () => {}));
    socket.on('data', (data) => {
      if (data.includes('quit')) socket.end();
      else if (!data.includes('hang')) for (const byte of data) socket.write(Buffer.of(byte));
    });
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  const one = () => session({ host: '127.0.0.1', port }, async (wire) => wire);
  const own =
    connections === 1 ? one() : poolConnections(...Array.from({ length: connections }, one));
  onTestFinished(() => {
    own.close();
    server.close();
  });
  const say = (text: string, signal?: AbortSignal) =>
    own.use((wire) => (wire.write(Buffer.from(`${text}\r\n`)), wire.readLine()), signal);
  return { own, say, sockets };
}

test('overlapping uses take turns on one connection', async () => {
  const { say, sockets } = await echoSession();
  expect(await Promise.all([say('é'), say('two'), say('three')])).toEqual(['é', 'two', 'three']);
  expect(sockets).toHaveLength(1);
});

test('sessions side by side open a second connection only when uses overlap', async () => {
  const { say, sockets } = await echoSession(2);
  expect([await say('one'), await say('two'), sockets.length]).toEqual(['one', 'two', 1]);
  expect(await Promise.all([say('a'), say('b'), say('c')])).toEqual(['a', 'b', 'c']);
  expect(sockets).toHaveLength(2);
});

test('an idle session does not keep the process alive', async () => {
  const { say } = await echoSession();
  await say('one');
  expect(process.getActiveResourcesInfo()).not.toContain('TCPSocketWrap');
});

test('a lost connection fails its own use only', async () => {
  const { say } = await echoSession();
  const [lost, next] = [say('quit'), say('next')];
  await expect(lost).rejects.toThrow('was closed');
  expect(await next).toBe('next');
});

test('an abort ends the wait for a silent server', async () => {
  const { say } = await echoSession();
  await expect(say('hang', AbortSignal.timeout(20))).rejects.toMatchObject({
    name: 'TimeoutError',
  });
  expect(await say('next')).toBe('next');
});

test('a closed session does not connect again', async () => {
  const { own, say } = await echoSession();
  own.close();
  await expect(say('one')).rejects.toThrow('was closed');
});
