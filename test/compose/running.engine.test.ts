import { networkInterfaces } from 'node:os';
import { dockerEngine } from 'servicebox';
import { expect, test } from 'vitest';
import { fromCompose } from '../../src/compose/index.js';
import { postgresRows } from '../services/support.js';
import {
  connected,
  recordingLogger,
  rejection,
  testRunner,
  uniqueApp,
} from '../support/harness.js';
import { SERVE, sh } from '../support/specs.js';
import { BEHAVIOURS } from './behaviours.js';
import { folderWith, projectFolder } from './support.js';

const FILE = `
services:
  seed:
    image: busybox:1.37
    command: sh -c 'cat /run/secrets/word >>/data/index.html'
    secrets: [word]
    volumes: [pages:/data]
  store:
    image: busybox:1.37
    command: httpd -f -p 80 -h /data
    depends_on: { seed: { condition: service_completed_successfully } }
    healthcheck: { test: wget -qO- 127.0.0.1, interval: 200ms, retries: 100 }
    volumes: [pages:/data:ro]
    networks: { back: { aliases: [pages] } }
  front:
    image: busybox:1.37
    command: sh -c 'wget -qO /tmp/index.html pages && exec httpd -f -p 80 -h /tmp'
    depends_on: { store: { condition: service_healthy } }
    ports: ['8080:80']
    networks: [default, back]
secrets: { word: { file: word.txt } }
volumes: { pages: {} }
networks: { back: {} }
`;

test('two runs of one Compose project share no name, volume or port', async () => {
  const pageWith = async (word) => {
    const services = await fromCompose(folderWith({ 'compose.yaml': FILE, 'word.txt': word }), {
      services: { front: { http: 80 } },
      ports: 'auto',
    });
    const registry = await testRunner(dockerEngine(), services).setUp();
    const { host, port } = registry.get('front').ports.http;
    return (await fetch(`http://${host}:${port}`)).text();
  };
  expect(await Promise.all(['one', 'two'].map(pageWith))).toEqual(['one', 'two']);
});

test.each(Object.entries(BEHAVIOURS))('as under Compose: %s', async (_, behaviour) => {
  const logger = recordingLogger();
  const services = await fromCompose(projectFolder(behaviour), { logger });
  const box = testRunner(dockerEngine(), services);
  const { stdout, stderr } = await box.use(() => box.control('a').exec(sh(behaviour.script)));
  expect([stdout.trim(), logger.lines.warn], stderr).toEqual([behaviour.prints, []]);
});

const idle = { image: 'busybox:1.37', command: 'sleep 600', stop_grace_period: '0s' };
const boxOf = async (compose, options = {}, runnerOptions = {}) =>
  testRunner(dockerEngine(), await fromCompose(projectFolder({ compose }), options), runnerOptions);

test('hooks run, and what is external is used and stays', async () => {
  const name = uniqueApp().replace('/', '-');
  const use = (body) => connected(dockerEngine(), body);
  const hook = (word) => [{ command: sh('echo $$WORD >>/data/log'), environment: { WORD: word } }];
  const external = { kept: { external: true, name } };
  const box = await boxOf({
    services: {
      a: {
        ...idle,
        volumes: ['kept:/data'],
        networks: ['kept'],
        post_start: hook('started'),
        pre_stop: hook('stopping'),
      },
    },
    volumes: external,
    networks: external,
  });
  expect((await rejection(box.setUp())).message).toMatch(`"${name}"`);
  await use((engine) =>
    Promise.all([engine.createVolume(name, {}), engine.createNetwork(name, {})]),
  );
  try {
    await box.use(() => box.control('a').restart());
    const { stdout } = await box.use(() => box.control('a').exec(['cat', '/data/log']));
    expect(stdout).toBe('started\nstopping\nstarted\nstopping\nstarted\n');
  } finally {
    await use((engine) =>
      Promise.all([engine.remove('volume', name), engine.remove('network', name)]),
    );
  }
});

test.each([
  [
    'is unhealthy',
    { healthcheck: { test: `echo "it's  sick"; false`, interval: '200ms', retries: 2 } },
    'NOT_READY',
    "it's  sick",
  ],
  [
    'ends before it is healthy',
    { command: 'true', healthcheck: { test: 'false' } },
    'EXITED',
    'code 0',
  ],
  [
    'has used up its restarts',
    { command: 'false', restart: 'on-failure:2', ports: ['80'] },
    'EXITED',
    'code 1',
  ],
  [
    'has a hook that fails',
    { post_start: [{ command: sh('echo no; exit 4') }] },
    'INIT_FAILED',
    'code 4',
  ],
])('a service that %s fails without waiting for a timeout', async (_, fields, code, text) => {
  const box = await boxOf({ services: { a: { ...idle, ...fields } } });
  const error = await rejection(box.setUp({ signal: AbortSignal.timeout(45_000) }));
  expect(error).toMatchObject({ code, message: expect.stringContaining(text) });
});

test('a container that shares a network follows its owner through reuse', async () => {
  const compose = {
    services: {
      db: { ...idle, command: sh(SERVE), ports: ['8080'] },
      a: { ...idle, network_mode: 'service:db' },
    },
  };
  const box = await boxOf(compose, {}, { reuse: true });
  const page = async () => (await box.control('a').exec(['wget', '-qO-', '127.0.0.1:8080'])).stdout;
  const ids = async () => (await box.resources()).map(({ id }) => id).sort();
  const first = await box.use(ids);
  expect(await box.use(async () => (await box.control('db').restart(), ids()))).toEqual(first);
  expect(await box.use(page)).toBe('hello\n');
});

test('a port that names no address is on the loopback of both families', async (context) => {
  const box = await boxOf({ services: { a: { ...idle, command: sh(SERVE), ports: ['8080'] } } });
  const { host, port } = (await box.setUp()).get('a').ports[8080];
  const { description } = await connected(dockerEngine(), async ({ info }) => info);
  const hasIpv6 = Object.values(networkInterfaces())
    .flat()
    .some((each) => each?.address === '::1');
  context.skip(
    host !== '127.0.0.1' || description.startsWith('Podman') || !hasIpv6,
    'It needs a local Docker, and IPv6.',
  );
  expect(await (await fetch(`http://[::1]:${port}`)).text()).toBe('hello\n');
});

test('a database of the file gets migrations, copies and reset', async () => {
  const folder = folderWith({
    'compose.yaml': `services: { db: { image: 'postgres:18.6-alpine', environment: [POSTGRES_PASSWORD=p@ss word] } }`,
    '1.sql': 'CREATE TABLE items AS SELECT 1 AS n',
  });
  const services = await fromCompose(folder, {
    servers: { db: { migrations: { from: `${folder}/1.sql` } } },
  });
  const box = testRunner(dockerEngine(), services);
  await box.setUp();
  const copy = await box.isolate('db');
  await postgresRows(copy.url, 'DELETE FROM items');
  await copy.reset();
  expect((await postgresRows(copy.url, 'TABLE items')).flat()).toEqual([1]);
});
