import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { inProcess, memoryEngine } from 'servicebox';
import { expect, onTestFinished, test } from 'vitest';
import { rejection, testRunner, thrown } from '../../support/harness.js';

const echo = (create = (url) => ({ url: `${url}/copy` })) =>
  inProcess({
    name: 'echo',
    ports: ['tcp'],
    start({ published: { tcp } }) {
      const server = createServer({ allowHalfOpen: true }, (socket) =>
        socket.on('error', () => {}).pipe(socket),
      );
      server.listen(tcp.port, tcp.host);
      return () => void server.close();
    },
    provides: ({ ports: { tcp } }) => ({ url: `echo://${tcp.host}:${tcp.port}`, port: tcp.port }),
    isolate: { open: ({ url }) => ({ create: () => create(url), drop() {} }) },
  });

async function linked(spec = echo()) {
  const box = testRunner(memoryEngine(), [spec]);
  const registry = await box.setUp();
  return { box, direct: registry.get(spec), link: await box.proxy(spec) };
}

async function clientOf({ port }) {
  const socket = connect(port, '127.0.0.1');
  onTestFinished(() => void socket.destroy());
  await once(socket, 'connect');
  const chunks = [];
  socket.on('data', (chunk) => chunks.push(chunk));
  return Object.assign(socket, { received: () => Buffer.concat(chunks) });
}

/** Sends bytes, closes its half, and resolves with the milliseconds until all have come back. */
async function timeToEcho(link, bytes) {
  const client = await clientOf(link);
  const began = performance.now();
  await once(client.end(bytes), 'end');
  expect(client.received().equals(bytes)).toBe(true);
  return performance.now() - began;
}

test('a link is shaped like its service, and passes bytes and a half-close on', async () => {
  const { link, direct } = await linked();
  expect(link.port).not.toBe(direct.port);
  expect(link).toMatchObject({
    url: `echo://127.0.0.1:${link.port}`,
    ports: { tcp: { port: link.port } },
  });
  await timeToEcho(link, Buffer.from(Array.from({ length: 3_000_000 }, (_, i) => i % 251)));
});

test('a delay and a throttle each take at least their time', async () => {
  const { link } = await linked();
  link.delay(150);
  expect(await timeToEcho(link, Buffer.from('a'))).toBeGreaterThan(145);
  link.heal();
  link.throttle(10_000);
  expect(await timeToEcho(link, Buffer.alloc(3_000, 7))).toBeGreaterThan(280);
  expect(thrown(() => link.throttle(0)).message).toContain('above 0');
});

test('a stall stops reading, and a heal lets all pass', async () => {
  const { link } = await linked();
  const client = await clientOf(link);
  link.stall();
  const size = 64 << 20;
  let sent = false;
  client.write(Buffer.alloc(size), () => (sent = true));
  await new Promise((resolve) => setTimeout(resolve, 500));
  expect([sent, client.received().length, client.destroyed]).toEqual([false, 0, false]);
  link.heal();
  await once(client.end(), 'end');
  expect(client.received().length).toBe(size);
});

test('a cut resets and refuses until a heal, and the teardown closes the proxy', async () => {
  const { link, box } = await linked();
  const client = await clientOf(link);
  client.write('a');
  await once(client, 'data');
  link.cut();
  expect((await once(client, 'error'))[0].code).toBe('ECONNRESET');
  expect((await rejection(clientOf(link))).code).toBe('ECONNREFUSED');
  for (const step of ['heal', 'cut', 'heal']) link[step]();
  await timeToEcho(link, Buffer.from('b'));
  await box.tearDown();
  expect((await rejection(clientOf(link))).code).toBe('ECONNREFUSED');
});

test("a copy's link keeps the copy's own values, or says that it cannot", async () => {
  const { box } = await linked();
  const link = await box.proxy(await box.isolate('echo'));
  expect(link.url).toBe(`echo://127.0.0.1:${link.port}/copy`);
  const odd = await linked(echo((url) => ({ url: btoa(url) })));
  expect((await rejection(odd.box.proxy(await odd.box.isolate('echo')))).message).toContain(
    'bypass',
  );
});
