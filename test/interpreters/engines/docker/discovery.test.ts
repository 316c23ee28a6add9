// Every socket here is the test's own.
import { createHash } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { searchEngine } from '../../../../src/interpreters/engines/docker/index.js';
import {
  parseAddress,
  urlOf,
} from '../../../../src/interpreters/engines/docker/discovery/address.js';
import { usualSockets } from '../../../../src/interpreters/engines/docker/discovery/candidates.js';
import { rejection, tempFolder } from '../../../support/harness.js';
import { socket } from './socket.js';

async function find(options: object, env: object = {}) {
  const found = await searchEngine({ sockets: [], ...options }, { HOME: tempFolder(), ...env });
  onTestFinished(() => found.connection?.close());
  return found;
}

test("follows the docker CLI's order", async () => {
  const names = ['option', 'host', 'variable', 'current', 'usual'];
  const at = Object.fromEntries(await Promise.all(names.map(async (n) => [n, await socket()])));
  const config = tempFolder();
  for (const name of ['variable', 'current']) {
    const folder = join(config, 'contexts/meta', createHash('sha256').update(name).digest('hex'));
    mkdirSync(folder, { recursive: true });
    const meta = { Name: name, Endpoints: { docker: { Host: `unix://${at[name]}` } } };
    writeFileSync(join(folder, 'meta.json'), JSON.stringify(meta));
  }
  writeFileSync(join(config, 'config.json'), '\uFEFF{ "currentContext": "current" }');

  const options = { host: `unix://${at.option}`, sockets: [at.usual] };
  const env = {
    DOCKER_HOST: `unix://${at.host}`,
    DOCKER_CONTEXT: 'variable',
    DOCKER_CONFIG: config,
  };
  const removals = ['host', 'DOCKER_HOST', 'DOCKER_CONTEXT', 'DOCKER_CONFIG', ''];
  for (const [index, name] of names.entries()) {
    expect((await find(options, env)).attempts.at(-1)).toEqual({
      source: expect.any(String),
      address: `unix://${at[name]}`,
    });
    delete options[removals[index]!];
    delete env[removals[index]!];
  }
});

test('lists all that was tried, and tries no other while one is named', async () => {
  const missing = join(tempFolder(), 'none.sock');
  const [old, web] = [await socket({ 'api-version': '1.30' }), await socket({ 'api-version': '' })];
  const { error } = await find({ sockets: [missing, old, web] });
  expect(error).toMatchObject({ code: 'ENGINE_UNAVAILABLE' });
  expect(error!.message).toMatch(/no such socket[^]*its API is 1\.30[^]*not a container engine/);

  const named = await find({ sockets: [await socket()] }, { DOCKER_CONTEXT: 'gone' });
  expect(named.error!.message).toMatch(/context "gone".*no such context/);
});

test('asks the engine what it is', async () => {
  const { connection } = await find({ sockets: [await socket({ 'libpod-api-version': '5.1.0' })] });
  expect(connection!.info.description).toMatch(/^Podman 5\.1\.0 at unix:/);
});

test('moves to the oldest API version that a later engine takes', async () => {
  const path = await socket({ 'api-version': '1.60' }, ({ url }, response) => {
    if (url!.startsWith('/v1.50/')) return response.end('[]');
    const message = 'client version 1.47 is too old. Minimum supported API version is 1.50';
    response.writeHead(400).end(JSON.stringify({ message }));
  });
  expect(await (await find({ sockets: [path] })).connection!.list('network', {})).toEqual([]);
});

test('knows the usual sockets', () => {
  const env = { HOME: '/h', XDG_RUNTIME_DIR: '/r' };
  const paths = (platform: string) => usualSockets(env, platform).map(([, path]) => path);
  expect(paths('linux')).toEqual(
    expect.arrayContaining(['/r/docker.sock', '/r/podman/podman.sock']),
  );
  expect(paths('darwin')).toEqual(
    expect.arrayContaining(
      ['.docker/run', '.colima/default', '.orbstack/run', '.rd'].map((f) => `/h/${f}/docker.sock`),
    ),
  );
  expect(paths('win32')[0]).toBe('\\\\.\\pipe\\docker_engine');
});

describe('an address', () => {
  test.each([
    ['tcp://host', 'tcp://host:2375'],
    ['https://host:443', 'tcp://host:443'],
    ['tcp://[::1]:1', 'tcp://[::1]:1'],
    ['ssh://me@host:2222/run/d.sock', 'ssh://me@host:2222/run/d.sock'],
    ['npipe:////./pipe/docker_engine', 'npipe:////./pipe/docker_engine'],
  ])('%s is read', (text, url) => expect(urlOf(parseAddress(text))).toBe(url));

  test.each(['/var/run/docker.sock', 'ftp://host', 'ssh://-oProxyCommand=x', 'ssh://a:b@host'])(
    '%s is refused',
    (text) => expect(() => parseAddress(text)).toThrow(/address|cannot start/),
  );
});

test.each<[string, RequestListener]>([
  ['never answers', () => {}],
  ['stops half-way', (_, response) => response.write('[')],
  ['hangs up', (_, response) => response.destroy()],
])('an engine that %s is an error in bounded time', async (_, handle) => {
  const { connection } = await find({ sockets: [await socket({}, handle)], timeout: 1000 });
  expect(await rejection(connection!.list('network', {}))).toMatchObject({
    code: 'ENGINE_UNAVAILABLE',
    message: expect.stringContaining('list networks'),
  });
});
