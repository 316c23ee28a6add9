// What a build takes beside its context: more contexts, secrets, a network and host names.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import type { Build } from '../../../../src/algebra/container.js';
import { buildOn, rejection, unique, useEngine, useFolders } from './support.js';

const it = useEngine();
const folder = useFolders();
const build = (spec: Build) => buildOn(it.engine, spec, it.labels);
const sh = (image: string, script: string) => it.output({ image, command: ['sh', '-c', script] });
const FROM = 'FROM busybox:1.37';
/** What a `RUN` step prints. The comment keeps the engine's cache out of it. */
const step = async (script: string, more: Build) =>
  sh(await build({ inline: `${FROM}\nRUN (${script}) >/out # ${unique()}`, ...more }), 'cat /out');
const oldContainerdStore = process.env.SERVICEBOX_TEST_ENGINE === 'docker-26-containerd';

test('a context is a folder, an image or a build, and takes the place of a stage', async () => {
  const path = folder({ 'sub/a': 'one', '.dockerignore': 'gone', gone: '' });
  const spec = {
    inline: `FROM absent.test/never AS tools\nRUN false\nFROM base:latest
      COPY --from=files / /files\nCOPY --from=empty / /files\nCOPY --from=tools /tool /`,
    contexts: {
      base: { image: 'busybox:1.37' },
      files: { path },
      empty: { path: folder({}) },
      tools: { image: { build: { inline: `${FROM}\nRUN echo built >/tool` } } },
    },
  };
  const first = await build(spec);
  expect(await sh(first, 'cat /tool; cd /files; find . -type f | sort; cat sub/a')).toBe(
    'built\n./.dockerignore\n./sub/a\none',
  );
  expect(await build(spec)).toBe(first);
  writeFileSync(join(path, 'sub/a'), 'two');
  expect(await sh(await build(spec), 'cat /files/sub/a')).toBe('two');
});

test('a name that only the engine could match with a context is refused', async () => {
  const contexts = { 'base-amd64': { image: 'busybox:1.37' } };
  const { message } = await rejection(build({ inline: 'FROM base-$TARGETARCH', contexts }));
  expect(message).toContain('base-$TARGETARCH may name one of build.contexts');
});

test('secrets reach their step, and stay out of the image', async () => {
  const context = folder({ own: '' });
  const secrets = {
    big: { from: join(folder({ key: 'k'.repeat(100_000) }), 'key') },
    token: { content: 'hunter2' },
  };
  const inline = `${FROM}\nCOPY . /context
    RUN --mount=type=secret,id=big --mount=type=secret,id=token --mount=type=secret,id=absent \\
      (wc -c </run/secrets/big; tr a-z A-Z </run/secrets/token) >/out # ${unique()}`;
  if (oldContainerdStore)
    return expect((await rejection(build({ inline, secrets }))).message).toContain('Docker 27.5');
  const image = await build({ context, inline, secrets });
  expect(await sh(image, 'cat /out; grep -rls hunter2 /context /run; true')).toBe(
    '100000\nHUNTER2',
  );
  const missing = await rejection(build({ inline, secrets: { big: { from: '/no/such/key' } } }));
  expect(missing).toMatchObject({
    code: 'BUILD_FAILED',
    message: expect.stringContaining('/no/such/key'),
  });
});

test('steps get host names, and the network of the host, none or a named one', async () => {
  const extraHosts = { 'a.test': '192.0.2.1', 'b.test': '192.0.2.2' };
  expect(await step('grep "\\.test" /etc/hosts | sort', { extraHosts })).toMatch(
    /^192.0.2.1\sa.test\n192.0.2.2\sb.test\n$/,
  );
  expect(await step('ip -o -4 addr | grep -vc " lo "; true', { network: 'none' })).toBe('0\n');
  const namespace = 'readlink /proc/self/ns/net';
  const settings = { createOptions: { HostConfig: { NetworkMode: 'host' } } };
  expect(await step(namespace, { network: 'host' })).toBe(
    await it.output({ command: ['sh', '-c', namespace], settings }),
  );

  const network = unique();
  await it.engine.createNetwork(network, it.labels);
  const peer = await it.run({ networks: [{ network, aliases: [] }] });
  const subnet = 'ip route | grep -o "^[0-9.]*/[0-9]*"';
  expect(await step(subnet, { network })).toBe(`${await it.sh(peer, subnet)}\n`);
  if (it.podman) return;
  const inline = `${FROM}\nRUN --mount=type=tmpfs,target=/m true`;
  expect((await rejection(build({ inline, network }))).message).toContain(
    'cannot join the network',
  );
});
