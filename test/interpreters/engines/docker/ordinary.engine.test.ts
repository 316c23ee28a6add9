// Files, containers and settings as people really have them.
import { chmodSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { dockerEngine, ready, service } from 'servicebox';
import { expect, onTestFinished, test, vi } from 'vitest';
import { greet } from '../../../../src/interpreters/engines/docker/client.js';
import { exec } from '../../../../src/interpreters/engines/docker/containers/exec.js';
import { testRunner } from '../../../support/harness.js';
import { BUSYBOX, log, rejection, buildOn, unique, useEngine, useFolders } from './support.js';

const it = useEngine();
const folder = useFolders();

test('private files become readable, unless their mode, owner or place says otherwise', async () => {
  const from = folder({ a: 'text' });
  chmodSync(join(from, 'a'), 0o600);
  const id = await it.run();
  await it.engine.copyIn(id, [
    { from, to: '/all' },
    { from: join(from, 'a'), to: '/into/' },
    { from, to: '/mode', mode: 0o600 },
    { from, to: '/owned', uid: 5 },
    { from, to: '/root/.ssh' },
  ]);
  expect(
    await it.sh(id, 'echo $(stat -c %a /all /all/a /into/a /mode/a /owned/a /root/.ssh/a)'),
  ).toBe('755 644 644 600 600 600');
});

test("files reach a read-only root, beside the image's own", async () => {
  const files = [{ content: 'text', to: '/etc/a' }];
  const settings = { createOptions: { HostConfig: { ReadonlyRootfs: true } } };
  const id = await it.create({ files, settings });
  await it.engine.copyIn(id, files);
  await it.engine.start(id);
  expect(await it.sh(id, 'test -f /etc/passwd && cat /etc/a; touch /x')).toMatch(
    /^text.*Read-only/,
  );
});

test('a log check without a log fails at once, and names the driver', async () => {
  const createOptions = { HostConfig: { LogConfig: { Type: 'none' } } };
  const containers = [{ image: 'busybox:1.37', command: ['sleep', '600'], createOptions }];
  const spec = service({ name: 's', containers, ready: ready.log('up') });
  const error = await rejection(testRunner(dockerEngine(), [spec]).setUp());
  expect(error).toMatchObject({
    code: 'ENGINE_ERROR',
    message: expect.stringContaining('log driver is "none"'),
  });
});

test('exec gives bytes, which comparisons pass over', async () => {
  const input = Uint8Array.of(0xff, 0, 0xfe);
  const result = await it.engine.exec(await it.run(), ['cat'], { input });
  expect([...result.stdoutBytes!]).toEqual([...input]);
  expect(result).toStrictEqual({ exitCode: 0, stdout: '\ufffd\0\ufffd', stderr: '' });
});

test('on a named pipe, exec needs no half-close in either direction', async () => {
  const client = await greet((it.engine.info.handle as { address: never }).address, 60_000);
  onTestFinished(client.close);
  // The engine's half-close is never seen: the output of `start` does not end.
  const docker = (call) => ({
    getExec: (id) => ({
      inspect: () => client.docker(call).getExec(id).inspect(),
      async start(options) {
        expect(call.keepsInputOpen).toBe(true);
        const chunks = await client.docker(call).getExec(id).start(options);
        return (async function* () {
          yield* chunks;
          await new Promise(() => {});
        })();
      },
    }),
  });
  const onPipe = {
    ...client,
    docker: docker as never,
    address: { type: 'socket', path: '\\\\.\\pipe\\a' } as const,
  };
  const result = await exec(onPipe, await it.run(), ['sh', '-c', 'cat; exit 3'], { input: 'é\n' });
  expect(result).toEqual({ exitCode: 3, stdout: 'é\n', stderr: '' });
});

test("config.json's proxies reach builds and containers, and stay out of images", async () => {
  const proxies = { default: { httpProxy: 'http://a:plum@127.0.0.1:9', noProxy: 'db' } };
  vi.stubEnv('DOCKER_CONFIG', folder({ 'config.json': JSON.stringify({ proxies }) }));
  const engine = await dockerEngine().connect({ log });
  const usual = it.engine;
  onTestFinished(() => (vi.unstubAllEnvs(), (it.engine = usual), engine.close()));
  const inline = `FROM ${BUSYBOX}\nRUN echo $HTTP_PROXY >/seen # ${unique()}`;
  const image = await buildOn(engine, { inline }, it.labels);
  const command = ['sh', '-c', 'echo $(cat /seen) $http_proxy $NO_PROXY $no_proxy'];
  const { httpProxy } = proxies.default;
  it.engine = engine;
  expect(await it.output({ image, command, env: { no_proxy: 'own' } })).toBe(
    `${httpProxy} ${httpProxy} db own\n`,
  );
  vi.unstubAllEnvs();
  it.engine = await dockerEngine().connect({ log });
  expect(await it.output({ image, command: ['env'] }).finally(it.engine.close)).not.toContain(
    'plum',
  );
});

test('ready waits for a forwarder that opens after the check has passed', async (context) => {
  context.skip(
    process.platform !== 'linux' || it.engine.info.bind !== '127.0.0.1',
    'It needs 127.0.0.2.',
  );
  const forwarder = createServer((socket) => socket.destroy());
  onTestFinished(() => void forwarder.close());
  const spec = service({
    name: 's',
    containers: [
      {
        image: 'busybox:1.37',
        ports: { http: 80 },
        command: ['sh', '-c', 'httpd; echo up; sleep 600'],
      },
    ],
    ready: ready.all(
      ready.log('up'),
      ready.check(
        ({ ports: { http } }) => void setTimeout(() => forwarder.listen(http.port, http.host), 300),
      ),
    ),
  });
  // Ports are published on 127.0.0.1, and handed out on an address that only the forwarder opens.
  const connect = async () => {
    const real = await dockerEngine().connect({ log });
    return { ...real, info: { ...real.info, host: '127.0.0.2' } };
  };
  await testRunner({ kind: 'docker', connect }, [spec]).setUp();
  expect(forwarder.listening).toBe(true);
});
