import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { processTable } from '../../../src/interpreters/system/processes/table.js';
import { sweep } from '../../../src/interpreters/crash-cleanup/sweep.js';
import { fixture, isRunning, newApp, owner, scratch, until, watchdogsOf } from './children.js';
import { connection, emptied, resourcesOf, silent, typesOf } from './engine.js';

/** Stands before the engine, and holds each request until `intercept` is done, whoever has died. */
async function proxy(intercept: (line: string) => unknown, answered = (_line: string) => {}) {
  const socketPath = process.env.DOCKER_HOST!.replace('unix://', '');
  const server = createServer(async (incoming, outgoing) => {
    const { method, url: path, headers } = incoming;
    const body = await buffer(incoming).catch(() => undefined);
    if (body === undefined) return;
    if ((await intercept(`${method} ${path}`)) === 'drop') return void outgoing.destroy();
    request({ socketPath, method, path, headers, agent: false }, (response) => {
      answered(`${method} ${path}`);
      outgoing.writeHead(response.statusCode!, response.headers).flushHeaders();
      response.on('error', () => outgoing.destroy()).pipe(outgoing);
    })
      .on('error', () => outgoing.destroy())
      .end(body);
  });
  // An exec takes over its connection.
  server.on('upgrade', ({ method, url, headers }, client, rest) => {
    const engine = connect({ path: socketPath, allowHalfOpen: true });
    const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`);
    engine.write(`${method} ${url} HTTP/1.1\r\n${lines.join('')}\r\n${rest}`);
    engine.on('error', () => client.destroy()).pipe(client);
    client.on('error', () => engine.destroy()).pipe(engine);
  });
  const path = join(scratch(), 'engine.sock');
  await once(server.listen(path).unref(), 'listening');
  return { DOCKER_HOST: `unix://${path}` };
}

describe.concurrent('nothing is left when the process ends with a request in flight', () => {
  test.each([
    ['SIGKILL', /networks\/create/, 1, 'late'],
    ['SIGKILL', /volumes\/create/, 1, 'late'],
    ['SIGKILL', /containers\/create/, 1, 'late'],
    ['SIGKILL', /containers\/create/, 2, 'at once'],
    ['SIGKILL', /\/start/, 1, 'at once'],
    ['SIGKILL', /\/start/, 2, 'late'],
    ['SIGINT', /containers\/create/, 1, 'late'],
    ['exit', /containers\/create/, 1, 'late'],
  ])('%s at %s number %i, which the engine gets %s', (ending, pattern, nth, when) =>
    endAt(ending, pattern, nth, when),
  );

  test("SIGKILL at the create of reuse's lock", () =>
    endAt('SIGKILL', /volumes\/create/, 1, 'late', { reuse: true }));

  test("SIGKILL at the create of the cache's helper", () => {
    const options = { cache: true, containers: 1, inits: join(scratch(), 'inits') };
    return endAt('SIGKILL', /containers\/create.*\.snapshot/, 1, 'late', options);
  });

  async function endAt(ending, pattern: RegExp, nth: number, when: string, options = {}) {
    const app = newApp();
    let [seen, answers, watchdog] = [0, 0, 0];
    const env = await proxy(
      async (line) => {
        if (!pattern.test(line) || ++seen !== nth) return;
        [watchdog] = watchdogsOf(child.pid);
        if (ending === 'exit') child.tell(ending);
        else process.kill(-child.pid, ending);
        if (when === 'late') await sleep(2500);
      },
      (line) => void (answers += Number(pattern.test(line))),
    );
    const child = owner({ app, containers: 2, ...options }, { env });
    expect(await child.ended, child.output()).toBe(ending === 'exit' ? 7 : ending);
    expect(watchdog).toBeGreaterThan(0);
    await until(() => expect(answers).toBeGreaterThanOrEqual(nth));
    await until(() => expect(isRunning(watchdog)).toBe(false));
    expect(await resourcesOf(app)).toEqual([]);
    // An engine makes a missing volume anew for a container, without labels.
    const volumes = await connection.list('volume', {});
    expect(volumes.filter(({ name }) => name.includes(app.slice(-10)))).toEqual([]);
  }

  test('and the watchdog outlasts an engine that is away for a while', async () => {
    const app = newApp();
    let drops = 0;
    const env = await proxy(() => (drops-- > 0 ? 'drop' : undefined));
    const child = owner({ app, containers: 1 }, { env });
    await child.said('up');
    drops = 8;
    child.kill('SIGKILL');
    await emptied(app);
    expect(drops).toBeLessThan(0);
  });
});

describe.concurrent('a sweep leaves a live owner', () => {
  test.each([
    ['in another pid namespace', ['--pid', '--mount-proc']],
    ['in another pid namespace that kept our /proc', ['--pid']],
    ['whose start time is shifted', ['--time', '--boottime', '100000']],
  ])('%s', async (_, namespaces) => {
    const app = newApp();
    const command = [
      process.execPath,
      fixture('owner.mjs'),
      JSON.stringify({ app, containers: 1 }),
    ];
    const child = spawn('unshare', [...namespaces, '--kill-child', ...command]);
    const exit = once(child, 'exit');
    expect(
      String(await Promise.race([once(child.stdout, 'data'), once(child.stderr, 'data')])),
    ).toMatch(/^up/);
    expect(await sweep(connection, app, silent)).toEqual([]);
    expect(await typesOf(app)).toEqual(['container']);
    // As process 1 of its namespace, it takes the watchdog with it, so the hooks must do the work.
    const inner = processTable()
      .all()
      .find(({ parent }) => parent === child.pid)!;
    process.kill(inner.pid, 'SIGTERM');
    await exit;
    expect(await resourcesOf(app)).toEqual([]);
  });
});
