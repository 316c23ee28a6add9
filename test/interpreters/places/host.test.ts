import { createServer } from 'node:http';
import { hostProcess, inProcess, memoryEngine, ready, runner } from 'servicebox';
import { expect, test } from 'vitest';
import { rejection, testRunner } from '../../support/harness.js';

const node = (script: string) => [process.execPath, '-e', script];
const text = async (url: string) => (await fetch(url, { headers: { connection: 'close' } })).text();
const provides = ({ ports }) => ({ url: `http://${ports.http.host}:${ports.http.port}` });

const fake = inProcess({
  name: 'fake',
  ports: ['http'],
  provides,
  start({ published: { http } }) {
    const server = createServer((_, response) => response.end('fake')).listen(http.port, http.host);
    return () => new Promise((resolve) => server.close(resolve));
  },
});

const app = hostProcess({
  name: 'app',
  dependsOn: [fake],
  ports: ['http'],
  provides,
  env: ({ deps, published }) => ({ PORT: published.http.port, UPSTREAM: deps.fake.url }),
  command: node(`
    require('http')
      .createServer(async (_, r) => r.end('app>' + (await (await fetch(process.env.UPSTREAM)).text())))
      .listen(process.env.PORT, () => console.log('listening'))`),
  ready: ready.log('listening'),
});

test('a graph without containers is wired, controlled and ended without an engine', async () => {
  const engine = memoryEngine();
  const box = runner({ app: 'host', engine, services: [app] });
  const urls = await box.use(async (registry) => {
    const { url } = registry.get(app);
    expect(await text(url)).toBe('app>fake');
    await box.control(app).stop();
    await rejection(fetch(url));
    await box.control(fake).restart();
    await box.control(app).start();
    expect(await text(url)).toBe('app>fake');
    expect(await box.control(app).logs()).toBe('listening\nlistening\n');
    expect((await rejection(box.control(app).disconnect())).message).toContain('does not work');
    return [url, registry.get(fake).url];
  });
  for (const url of urls) await rejection(fetch(url));
  expect(engine.calls()).toEqual([]);
});

test.each([
  ['crashes', node('console.error("no config"); process.exit(3)'), 'EXITED', /code 3[^]*no config/],
  ['is missing', ['no-such-program'], 'INVALID_SPEC', /no such program/],
])('a host process that %s is explained', async (_, command, code, message) => {
  const spec = hostProcess({ name: 'app', ports: ['http'], command });
  const error = await rejection(testRunner(memoryEngine(), [spec]).setUp());
  expect(error).toMatchObject({ code, service: 'app', message: expect.stringMatching(message) });
});

test('an in-process service that fails to start takes the others down', async () => {
  let url: string;
  const broken = inProcess({
    name: 'broken',
    dependsOn: [fake],
    start({ deps }) {
      url = deps.fake.url;
      throw new Error('no luck');
    },
  });
  const error = await rejection(testRunner(memoryEngine(), [broken]).setUp());
  expect(error).toMatchObject({ code: 'EXITED', service: 'broken', cause: { message: 'no luck' } });
  await rejection(fetch(url!));
});

test('a host service that loses the race for its port gets another', async () => {
  const ports: number[] = [];
  const unlucky = inProcess({
    name: 'unlucky',
    ports: ['http'],
    ready: () => true,
    start({ published: { http } }) {
      if (ports.push(http.port) === 1)
        throw new Error(`listen EADDRINUSE ${http.host}:${http.port}`);
    },
  });
  const registry = await testRunner(memoryEngine(), [unlucky]).setUp();
  expect(new Set(ports).size).toBe(2);
  expect(registry.get(unlucky).ports.http.port).toBe(ports[1]);
});

test('a program that writes of its taken port gets another', async () => {
  const ports: number[] = [];
  const unlucky = hostProcess({
    name: 'unlucky',
    ports: ['http'],
    ready: ready.log('listening'),
    command({ published: { http } }) {
      if (!ports.includes(http.port)) ports.push(http.port);
      const fails = `console.error('Address already in use\\nIs another on port ${http.port}?'); process.exit(1)`;
      const listens = `require('net').createServer().listen(${http.port}, () => console.log('listening'))`;
      return [process.execPath, '-e', ports.length === 1 ? fails : listens];
    },
  });
  const registry = await testRunner(memoryEngine(), [unlucky]).setUp();
  expect(registry.get(unlucky).ports.http.port).toBe(ports[1]);
});

test('an address in use whose number only contains its port is no lost race', async () => {
  let starts = 0;
  const broken = inProcess({
    name: 'broken',
    ports: ['http'],
    start({ published: { http } }) {
      starts++;
      throw new Error(`listen EADDRINUSE /tmp/9${http.port}9.sock`);
    },
  });
  expect(await rejection(testRunner(memoryEngine(), [broken]).setUp())).toMatchObject({
    code: 'EXITED',
  });
  expect(starts).toBe(1);
});
