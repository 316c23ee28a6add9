// The library, running in one of the engine's own containers with the socket mounted.
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { dockerEngine, job } from 'servicebox';
import { expect, test } from 'vitest';
import { resourcesOf, testRunner, uniqueApp } from '../../../support/harness.js';
import { BUSYBOX, SERVE } from '../../../support/specs.js';
import { ENGINE_SOCKET } from './lab.js';

const program = (app: string) => `
  import { runner, service } from '/project/dist/index.js';
  const containers = [{ image: '${BUSYBOX}', command: ['sh', '-c', '${SERVE}'], ports: { http: 8080 } }];
  await runner({ app: '${app}', services: [service({ name: 'web', containers })] }).use(async (registry) => {
    const { host, port } = registry.get('web').ports.http;
    console.log(host, await (await fetch('http://' + host + ':' + port)).text());
  });`;

test.each([
  ['the default network', {}, /^172\.\d+\.0\.1 hello\n/],
  ['a network of its own', { networks: { ci: {} } }, /^172\.\d+\.0\.1 hello\n/],
  [
    "the host's network",
    { createOptions: { HostConfig: { NetworkMode: 'host' } } },
    /^127\.0\.0\.1 hello\n/,
  ],
])('from a container on %s, published ports are reached', async (_, settings, output) => {
  const app = uniqueApp();
  // This machine's Node, with the libraries that it is linked to.
  const borrowed = ['/lib', '/lib64', '/usr/lib', process.execPath].filter((path) =>
    existsSync(path),
  );
  const tests = job({
    name: 'tests',
    container: {
      image: BUSYBOX,
      command: [process.execPath, '--input-type=module', '-e', program(app)],
      env: {
        DOCKER_HOST: 'unix:///engine.sock',
        SERVICEBOX_IMAGE_PREFIX: process.env.SERVICEBOX_IMAGE_PREFIX,
      },
      mounts: [
        ...borrowed.map((path) => ({ from: path, to: path, readOnly: true })),
        {
          from: fileURLToPath(new URL('../../../..', import.meta.url)),
          to: '/project',
          readOnly: true,
        },
        { from: ENGINE_SOCKET, to: '/engine.sock' },
      ],
      ...settings,
    },
  });
  const box = testRunner(dockerEngine(), [tests]);
  await box.setUp();
  expect(await box.control(tests).logs()).toMatch(output);
  expect(await resourcesOf(dockerEngine(), app)).toEqual([]);
});
