// Pulls from a real registry that wants a password.
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { join } from 'node:path';
import { dockerEngine, service } from 'servicebox';
import { afterEach, beforeAll, expect, test, vi } from 'vitest';
import { recordingLogger, rejection, testRunner } from '../../../support/harness.js';
import { atEnd, daemon, folder, shell } from './lab.js';

const PRIVATE = '127.0.0.1:5001';
/** The same registry without its password, behind a proxy that a test can make fail. */
const PUBLIC = '127.0.0.1:5002';
const PASSWORD = 'p:ss "w0rd"?>~';
const auth = Buffer.from(`me:${PASSWORD}`).toString('base64');
let trouble: ((url: string) => number | 'hang' | undefined) | undefined;

const push = (word: string) =>
  shell(`printf 'FROM standin.test/busybox:1.37\\nENV WORD=${word}' | docker build -q -t ${PUBLIC}/app:1 -
    docker push -q ${PUBLIC}/app:1; docker rmi ${PUBLIC}/app:1`);

beforeAll(async () => {
  await shell('htpasswd -Bbc -C 4 users me "$PASSWORD"', { PASSWORD });
  const config = {
    version: '0.1',
    storage: { filesystem: { rootdirectory: join(folder, 'store') } },
    http: { addr: PRIVATE, relativeurls: true },
    auth: { htpasswd: { realm: 'lab', path: join(folder, 'users') } },
  };
  writeFileSync(join(folder, 'registry.yml'), JSON.stringify(config));
  await daemon(['docker-registry', 'serve', 'registry.yml'], `curl -s --noproxy '*' ${PRIVATE}`);
  const proxy = createServer((incoming, outgoing) => {
    const fault = trouble?.(incoming.url!);
    if (fault === 'hang') return;
    if (fault) return void outgoing.writeHead(fault).end();
    const headers = { ...incoming.headers, authorization: `Basic ${auth}` };
    incoming.pipe(
      request(`http://${PRIVATE}${incoming.url}`, { method: incoming.method, headers }, (reply) =>
        reply.pipe(outgoing.writeHead(reply.statusCode!, reply.headers)),
      ),
    );
  });
  await once(proxy.listen(5002, '127.0.0.1'), 'listening');
  atEnd(() => (proxy.closeAllConnections(), proxy.close()));
  await push('one');

  mkdirSync(join(folder, 'bin'));
  const helper = (name: string, body: string) =>
    writeFileSync(join(folder, `bin/docker-credential-${name}`), `#!/bin/sh\n${body}`, {
      mode: 0o755,
    });
  const answer = JSON.stringify({ Username: 'me', Secret: PASSWORD });
  helper('good', `[ "$(cat)" = ${PRIVATE} ] && printf %s '${answer}'`);
  helper('broken', 'echo the keychain is locked >&2; exit 1');
});

afterEach(async () => {
  vi.unstubAllEnvs();
  trouble = undefined;
  await shell(`docker rmi ${PRIVATE}/app:1 ${PUBLIC}/app:1 || true`);
});

function use(config: object, container: object, options = {}) {
  writeFileSync(join(folder, 'config.json'), JSON.stringify(config));
  vi.stubEnv('DOCKER_CONFIG', folder);
  vi.stubEnv('PATH', `${folder}/bin:${process.env.PATH}`);
  const containers = [{ image: `${PRIVATE}/app:1`, command: ['sleep', 600], ...container }];
  const box = testRunner(dockerEngine(), [service({ name: 'app', containers })], options);
  return Object.assign(box, {
    word: () =>
      box.use(async () => (await box.control('app').exec(['sh', '-c', 'printf $WORD'])).stdout),
  });
}

test.each([
  ['auths', { auths: { [`https://${PRIVATE}/v2/`]: { auth } } }],
  ['credsStore', { credsStore: 'good' }],
  ['credHelpers', { credsStore: 'broken', credHelpers: { [PRIVATE]: 'good' } }],
])('logs in through %s, and shows progress but no secret', async (_, config) => {
  const logger = recordingLogger();
  expect(await use(config, {}, { logger }).word()).toBe('one');
  expect(logger.lines.debug).toContain('asking the registry');
  expect(JSON.stringify(logger.lines)).not.toMatch(/w0rd/);
});

test('logs in through DOCKER_AUTH_CONFIG, for the base of a build too', async () => {
  vi.stubEnv('DOCKER_AUTH_CONFIG', JSON.stringify({ auths: { [PRIVATE]: { auth } } }));
  expect(await use({}, { image: { build: { inline: `FROM ${PRIVATE}/app:1` } } }).word()).toBe(
    'one',
  );
});

test.each([
  ['no login', {}, {}, /docker login 127\.0\.0\.1:5001/],
  ['a wrong password', { auths: { [PRIVATE]: { auth: btoa('me:no') } } }, {}, /from config\.json/],
  ['a failing helper', { credsStore: 'broken' }, {}, /the keychain is locked/],
  ['a wrong tag', {}, { image: `${PUBLIC}/app:2` }, /Check the spelling/],
  ['the policy never', {}, { image: `${PUBLIC}/app:1`, pull: 'never' }, /'never'/],
])('%s is explained', async (_, config, container, message) => {
  expect(await rejection(use(config, container).setUp())).toMatchObject({
    code: 'IMAGE_UNAVAILABLE',
    service: 'app',
    message: expect.stringMatching(message),
  });
});

test('a failing helper does not block a public image, nor a mirror', async () => {
  vi.stubEnv('SERVICEBOX_IMAGE_PREFIX', PUBLIC);
  expect(await use({ credsStore: 'broken' }, { image: 'app:1' }).word()).toBe('one');
});

test('a pull is tried again after a passing failure, but not for ever', async () => {
  const box = use({}, { image: `${PUBLIC}/app:1` });
  trouble = (url) => (url.includes('/manifests/') ? 503 : undefined);
  expect((await rejection(box.setUp())).message).toContain('in 3 tries');

  const logger = recordingLogger();
  const retried = () => logger.lines.debug.some((line) => line.startsWith('trying again'));
  trouble = (url) => (url.includes('/manifests/') && !retried() ? 503 : undefined);
  expect(await use({}, { image: `${PUBLIC}/app:1` }, { logger }).word()).toBe('one');
});

test('an abort stops a pull that hangs', async () => {
  const controller = new AbortController();
  trouble = (url) => (url.includes('/manifests/') ? (controller.abort(), 'hang') : undefined);
  const box = use({}, { image: `${PUBLIC}/app:1` });
  expect(await rejection(box.setUp({ signal: controller.signal }))).toMatchObject({
    code: 'ABORTED',
  });
});

test('always pulls what missing does not', async () => {
  const image = `${PUBLIC}/app:1`;
  await push('two');
  await shell(`docker tag standin.test/busybox:1.37 ${image}`);
  expect(await use({}, { image }).word()).toBe('');
  expect(await use({}, { image, pull: 'always' }).word()).toBe('two');
});
