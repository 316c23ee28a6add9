// What only a real container can show.
import { chmodSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createTcpServer } from 'node:net';
import { join } from 'node:path';
import { createClient } from 'redis';
import { inProcess, ready, service, type Spec } from 'servicebox';
import { expect, onTestFinished, test, vi } from 'vitest';
import { defaultEngine } from '../../src/interpreters/engines/choose.js';
import { rejection, tempFolder, testRunner } from '../support/harness.js';
import { BUSYBOX, idle, SERVE, sh, site, web } from '../support/specs.js';
import { cachingApp } from './keeping.js';
import { capabilitiesOf, failsToPause } from './subject.js';

const engine = defaultEngine();
const can = await capabilitiesOf(engine);

test('a container reaches its dependencies and siblings, and the test reaches it on loopback', async () => {
  const db = site('my-db');
  const fake = inProcess({
    name: 'fake',
    ports: ['http'],
    provides: ({ ports }) => ({ url: `http://${ports.http.host}:${ports.http.port}` }),
    start({ published }) {
      const server = createServer((_, response) => response.end('from the host\n'));
      server.listen(published.http.port, published.http.host);
      return () => server.close();
    },
  });
  const appWith = (dependency: Spec & { name: 'fake' }) =>
    service({
      name: 'app',
      dependsOn: [db, dependency as typeof fake],
      containers: [
        {
          ...idle,
          name: 'main',
          env: ({ deps }) => ({ DB: deps['my-db'].url, FAKE: deps.fake.url, N: 1, ON: true }),
        },
        { ...web, name: 'side' },
      ],
    });
  if (!can.reachHost) {
    const { message } = await rejection(testRunner(engine, [appWith(fake)]).setUp());
    expect(message).toContain('dependsOn "fake" runs on this machine');
  }
  const app = appWith(can.reachHost ? fake : site('fake'));
  const box = testRunner(engine, [app]);
  const registry = await box.setUp();
  const script =
    'for u in $DB $MY_DB_HOST:$MY_DB_HOSTPORT_FOR_8080 side:8080 $FAKE; do wget -qO- $u; done; echo $DB $N $ON';
  expect(await box.control(app, 'main').exec(sh(script))).toEqual({
    exitCode: 0,
    stdout: `hello\nhello\nhello\n${can.reachHost ? 'from the host' : 'hello'}\nhttp://my-db:8080 1 true\n`,
    stderr: '',
  });
  expect(registry.get(db).ports.http.host).toBe('127.0.0.1');
  expect(await (await fetch(registry.get(db).url)).text()).toBe('hello\n');
});

test('mounts, files and settings arrive as written, and a read-only mount is read-only', async () => {
  const [fixed, writable] = [tempFolder(), tempFolder()];
  // A rootless engine may run as another user.
  for (const folder of [fixed, writable]) chmodSync(folder, 0o777);
  writeFileSync(join(fixed, 'a.txt'), 'mounted\n');
  const text = '$(echo no) "quoted" \'é\'\nsecond line';
  const tool = service({
    name: 'tool',
    containers: [
      {
        ...idle,
        hostname: 'named',
        workingDir: '/rw',
        env: { TEXT: text },
        extraHosts: { 'api.test': '10.1.2.3' },
        mounts: [
          { from: fixed, to: '/ro', readOnly: true },
          { from: writable, to: '/rw' },
        ],
        files: [
          { to: '/etc/tool/run.sh', content: '#!/bin/sh\necho ran', mode: 0o755 },
          { to: '/copy', from: fixed },
        ],
      },
    ],
    ready: ready.exec(['/etc/tool/run.sh']),
  });
  const box = testRunner(engine, [tool]);
  if (!can.bindMounts) {
    expect((await rejection(box.setUp())).message).toMatch(/mounts\.from .* Copy them with files/);
    return;
  }
  await box.setUp();
  const { exec } = box.control(tool);
  const { stdout } = await exec(
    sh('cat /ro/a.txt /copy/a.txt; hostname; grep -o 10.1.2.3 /etc/hosts; printf %s "$TEXT" > out'),
  );
  expect(stdout).toBe('mounted\nmounted\nnamed\n10.1.2.3\n');
  expect(readFileSync(join(writable, 'out'), 'utf8')).toBe(text);
  expect(await exec(['touch', '/ro/b.txt'])).toMatchObject({
    exitCode: 1,
    stderr: expect.stringMatching(/Read-only/),
  });
});

test('log, health and default checks wait for the real thing', async () => {
  const late = `sleep 1; touch /tmp/up; echo up; echo up >&2; ${SERVE}`;
  const isUp = {
    run: async ({ exec }) => expect((await exec(['ls', '/tmp/up'])).exitCode).toBe(0),
  };
  const healthcheck = { command: ['ls', '/tmp/up'], interval: 200, retries: 100 };
  const box = testRunner(engine, [
    service({
      name: 'log',
      containers: [{ ...idle, command: sh(late) }],
      ready: ready.log(/^up$/, { times: 2 }),
      init: isUp,
    }),
    service({
      name: 'health',
      containers: [{ ...idle, command: sh(late), healthcheck }],
      init: isUp,
    }),
    service({ name: 'port', containers: [{ ...web, command: sh(late) }], init: isUp }),
  ]);
  expect(Object.keys((await box.setUp()).timings)).toEqual(['log', 'health', 'port']);
});

test('a service with no port and no check that ends at once is a failure', async () => {
  const typo = service({ name: 'typo', containers: [{ ...idle, command: sh('no-such-program') }] });
  const error = await rejection(testRunner(engine, [typo]).setUp());
  expect(error.code).toBe('EXITED');
  expect(error.message).toMatch(/code 127[^]*no-such-program/);
});

test('a fixed port that is taken is named', async () => {
  const server = createTcpServer().listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await new Promise((resolve) => server.once('listening', resolve));
  const { port } = server.address() as { port: number };
  const fixed = service({
    name: 'fixed',
    containers: [{ ...web, ports: { http: { port: 8080, host: port } } }],
  });
  const error = await rejection(testRunner(engine, [fixed]).setUp());
  expect(error).toMatchObject({ code: 'PORT_UNAVAILABLE', service: 'fixed' });
  expect(error.message).toContain(`${port}/tcp is taken`);
});

test('a real client sees each fault, and recovers on the same port', async () => {
  const cache = service({
    name: 'cache',
    containers: [{ image: 'redis:8-alpine', ports: { redis: 6379 } }],
    ready: ready.tcp('redis', { send: 'PING\r\n', expect: '+PONG' }),
  });
  const box = testRunner(engine, [cache]);
  const { host, port } = (await box.setUp()).get(cache).ports.redis;
  // A container may come back at another address, and then old connections only time out.
  const socket = { host, port, reconnectStrategy: 50, socketTimeout: 600 };
  const client = createClient({ socket }).on('error', () => {});
  await client.connect();
  onTestFinished(() => client.destroy());
  const control = box.control(cache);
  const answers = () =>
    Promise.race([
      client.ping().catch(() => 'error'),
      new Promise((r) => setTimeout(r, 400, 'silence')),
    ]);

  for (const [fault, cure] of [
    ['pause', 'resume'],
    ['disconnect', 'reconnect'],
    ['stop', 'start'],
  ] as const) {
    if (fault !== 'stop' && (!can[fault] || (fault === 'pause' && failsToPause(engine)))) {
      expect((await rejection(control[fault]())).message).toContain(`cannot ${fault}`);
      continue;
    }
    await control[fault]();
    expect(await answers(), fault).not.toBe('PONG');
    await control[cure]();
    await vi.waitFor(async () => expect(await answers(), cure).toBe('PONG'), {
      timeout: 60_000,
      interval: 1500,
    });
  }
});

test('cached state holds tmpfs, volume and layer, and never what a test wrote', async () => {
  const { app } = cachingApp(engine);
  const paths = '/mem/f /vol/f /layer';
  const run = vi.fn(({ exec }) => exec(sh(`for f in ${paths}; do echo seed >> $f; done`)));
  const db = service({
    name: 'db',
    containers: [{ ...web, mounts: [{ tmpfs: '/mem' }, { volume: 'data', to: '/vol' }] }],
    init: { run, key: ['v1'] },
  });
  const useOnce = async () => {
    const box = testRunner(engine, [db], { app, cache: true });
    const script = `cat ${paths}; for f in ${paths}; do echo test >> $f; done`;
    return (await box.use(() => box.control(db).exec(sh(script)))).stdout;
  };
  expect(await Promise.all([useOnce(), useOnce()])).toEqual([
    'seed\nseed\nseed\n',
    'seed\nseed\nseed\n',
  ]);
  run.mockClear();
  expect(await useOnce()).toBe('seed\nseed\nseed\n');
  expect(run).toHaveBeenCalledTimes(can.snapshot ? 0 : 1);
});

test('a program that the image lacks is named', async () => {
  const app = service({ name: 'app', containers: [{ image: BUSYBOX, command: ['npm start'] }] });
  const { message } = await rejection(testRunner(engine, [app]).setUp());
  expect(message).toContain('Service "app": Its image has no program "npm start".');
});

test('a wrong port is told from the one that listens', async (context) => {
  context.skip(
    !process.env.SERVICEBOX_TEST_ENGINE,
    "Another engine's sockets may be out of sight.",
  );
  const app = service({
    name: 'app',
    containers: [{ ...web, ports: { http: 3000 } }],
    ready: ready.http('http', { timeout: 3000 }),
  });
  const { message } = await rejection(testRunner(engine, [app]).setUp());
  expect(message).toContain(
    'Nothing listens on port 3000 inside the container. It listens on 8080.',
  );
});
