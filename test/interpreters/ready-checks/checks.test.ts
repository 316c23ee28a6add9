// The checks, against real servers in this process.
import * as http from 'node:http';
import * as net from 'node:net';
import { hostProcess, inProcess, memoryEngine, ready } from 'servicebox';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { rejection, testRunner } from '../../support/harness.js';

function start(server: net.Server, check) {
  const sockets = new Set<net.Socket>();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  const spec = inProcess({
    name: 'server',
    ports: ['p'],
    ready: check,
    start({ published: { p } }) {
      server.listen(p.port, p.host);
      return () => (sockets.forEach((socket) => socket.destroy()), server.close());
    },
  });
  return testRunner(memoryEngine(), [spec]).setUp();
}

/** Answers each request with the next handler, and counts them. */
function scripted(...handlers: http.RequestListener[]) {
  const server = Object.assign(http.createServer(), { count: 0 });
  return server.on('request', (...args) => (handlers[server.count++] ?? handlers.at(-1)!)(...args));
}

describe('http', () => {
  test('waits for the status and the body, and sends what it was given', async () => {
    const server = scripted(
      (_, r) => r.writeHead(503).end(),
      (_, r) => r.end('starting'),
      (q, r) => r.end(`${q.method} ${q.url} ${q.headers['x-key']}`),
    );
    const options = { method: 'POST', path: '/é b', headers: { 'x-key': 'k' } };
    await start(server, ready.http('p', { ...options, expect: 'POST /%C3%A9%20b k' }));
    expect(server.count).toBe(3);
  });

  test('a probe that hangs is cut off and retried', async () => {
    const server = scripted(
      () => {},
      (_, r) => r.end(),
    );
    await start(server, ready.http('p', { attemptTimeout: 300 }));
    expect(server.count).toBeGreaterThan(1);
  });

  test('a probe that is slow but healthy passes with the defaults', async () => {
    // Each answer takes longer than the first attempt may.
    vi.stubEnv('SERVICEBOX_TIME_FACTOR', '0.2');
    onTestFinished(() => void vi.unstubAllEnvs());
    const server = scripted((_, r) => setTimeout(() => r.end(), 1100));
    await start(server, ready.http('p'));
    expect(server.count).toBeGreaterThan(1);
  });

  test("a timeout shows the last probe's error, without the query", async () => {
    const server = scripted((_, r) => r.writeHead(500).end('no database'));
    const check = ready.http('p', { path: '/health?token=hunter2', timeout: 1000 });
    const { code, message } = await rejection(start(server, check));
    expect(code).toBe('NOT_READY');
    expect(message).toMatch(/GET \/health on port "p"[^]*status 500.*no database/);
    expect(message).not.toContain('hunter2');
  });
});

describe('tcp', () => {
  test('asks again after a wrong reply, and reads one that comes in parts', async () => {
    let count = 0;
    const server = net.createServer((socket) =>
      socket.once('data', () => {
        if (++count === 1) return socket.write('-LOADING\r\n');
        socket.write('+PO');
        setTimeout(() => socket.write('NG\r\n'), 20);
      }),
    );
    await start(server, ready.tcp('p', { send: 'PING\r\n', expect: /\+PONG/g }));
    expect(count).toBeGreaterThan(1);
  });

  test('an accepted connection is no reply', async () => {
    const server = net.createServer((socket) => socket.end());
    const error = await rejection(start(server, ready.tcp('p', { expect: 'hi', timeout: 500 })));
    expect(error.message).toContain('closed without a reply');
  });
});

test('a function passes when it neither throws nor returns false', async () => {
  const results = [() => false, () => Promise.reject(new Error('no')), () => undefined];
  await start(net.createServer(), () => results.shift()!());
  expect(results).toEqual([]);
});

test('all goes in order, under one timeout', async () => {
  const seen = new Set<string>();
  const step = (name: string, passes: boolean) => ready.check(() => (seen.add(name), passes));
  const check = ready.all(step('a', true), step('b', false), step('c', true), { timeout: 200 });
  expect(await rejection(start(net.createServer(), check))).toMatchObject({ code: 'NOT_READY' });
  expect([...seen]).toEqual(['a', 'b']);
});

test('log counts lines, across chunks', async () => {
  const script = `printf 'rea'; sleep 0.1; echo dy; sleep 0.2; echo ready again; exec sleep 600`;
  const spec = hostProcess({
    name: 'talker',
    command: ['sh', '-c', script],
    ready: ready.log(/^ready/, { times: 2 }),
  });
  const box = testRunner(memoryEngine(), [spec]);
  await box.setUp();
  expect(await box.control(spec).logs()).toBe('ready\nready again\n');
});
