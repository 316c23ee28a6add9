import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { engineFromHandle } from '../../../../src/interpreters/engines/choose.js';
import { log, never, rejection, unique, useEngine } from './support.js';

const it = useEngine();
const soon = { timeout: 30_000 };
const SERVE =
  'mkdir -p /www; echo hello >/www/index.html; httpd -p 127.0.0.1:81 -h /www; exec httpd -f -p 80 -h /www';
const get = (port: number) =>
  fetch(`http://${it.engine.info.host}:${port}`, { signal: AbortSignal.timeout(2000) }).then(
    (reply) => reply.text(),
    () => 'unreachable',
  );

let web: string;
let port: Awaited<ReturnType<typeof it.port>>;
beforeAll(async () => {
  port = await it.port(80);
  web = await it.run({ command: ['sh', '-c', SERVE], ports: [port] });
  await vi.waitUntil(async () => (await get(port.hostPort)) === 'hello\n', soon);
});

describe('exec', () => {
  test('keeps the outputs apart, and passes arguments and options as text', async () => {
    const script = 'echo "$1 $A $PWD $(id -u)"; echo oops >&2; exit 3';
    const options = { env: { A: 1, B: undefined }, workingDir: '/tmp', user: '12' };
    expect(await it.engine.exec(web, ['sh', '-c', script, '-', '$(x) é'], options)).toEqual({
      exitCode: 3,
      stdout: '$(x) é 1 /tmp 12\n',
      stderr: 'oops\n',
    });
  });

  test.each([0, 300_000])('carries %i wide characters in and out', async (count) => {
    const input = '€'.repeat(count);
    const { stdout, exitCode } = await it.engine.exec(web, ['cat'], { input });
    expect([stdout.length, stdout === input, exitCode]).toEqual([count, true, 0]);
  });

  test('ends when the command leaves its input unread', async () => {
    const result = await it.engine.exec(web, ['sh', '-c', 'exit 4'], { input: 'x'.repeat(3e6) });
    expect(result.exitCode).toBe(4);
  });

  test('waits for a command that closes its outputs early', async () => {
    const script = 'exec >&- 2>&-; sleep 0.3; exit 7';
    expect((await it.engine.exec(web, ['sh', '-c', script], {})).exitCode).toBe(7);
  });

  test('names a program that is not there', async () => {
    const result = await it.engine.exec(web, ['no-such-program'], {});
    expect(result.exitCode).toBeGreaterThan(0);
    expect(result.stdout + result.stderr).toContain('no-such-program');
  });

  test('stops waiting when its signal aborts', async () => {
    const signal = AbortSignal.timeout(200);
    expect(await rejection(it.engine.exec(web, ['sleep', '600'], { signal }))).toBe(signal.reason);
  });
});

describe('logs', () => {
  test('can be the tail, or the last run alone', async () => {
    const id = await it.run({
      command: ['sh', '-c', 'echo >>/runs; echo é; wc -l </runs; exit 5'],
    });
    expect(await it.engine.wait(id, never)).toEqual({ exitCode: 5, outOfMemory: false });
    expect(await it.logs(id, { sinceStart: true })).toBe('é\n1\n');
    await it.engine.start(id);
    await it.engine.wait(id, never);
    expect(await it.logs(id, { sinceStart: true })).toBe('é\n2\n');
    expect(await it.logs(id)).toBe('é\n1\né\n2\n');
    expect(await it.logs(id, { tail: 1 })).toBe('2\n');
  });

  // The engine is still reading these lines when the program ends, and dates them after its end.
  test.each(['seq 30000', 'seq 30000; printf é'])(
    'of the last run hold nothing of a `%s` that ended the run before',
    async (burst) => {
      const script = `test -e /ran && echo again && exec sleep 600; touch /ran; ${burst}`;
      const id = await it.run({ command: ['sh', '-c', script] });
      await it.engine.wait(id, never);
      await it.engine.start(id);
      let followed = '';
      const request = { sinceStart: true, follow: true };
      const following = it.engine.logs(id, request, (text) => (followed += text));
      // When a container stops, Podman ends a followed log even if it has not caught up.
      await vi.waitUntil(() => followed.includes('again'), soon);
      await it.engine.stop(id, 0);
      await following;
      const read = await it.logs(id, { sinceStart: true });
      expect([followed.slice(-30), read.slice(-30)]).toEqual(['again\n', 'again\n']);
    },
  );

  test('end in a line that has no end', async () => {
    const id = await it.run({ command: ['printf', 'one\\ntwo\\nlast words'] });
    await it.engine.wait(id, never);
    expect(await it.logs(id, { tail: 2 })).toMatch(/^two\nlast words\n?$/);
  });

  test('of a terminal are read as they are', async () => {
    const settings = { createOptions: { Tty: true } };
    expect(await it.output({ command: ['echo', 'on a terminal'], settings })).toMatch(
      /^on a terminal\r?\n$/,
    );
  });
});

describe('ports', () => {
  test('a taken one is named', async () => {
    const error = await rejection(it.run({ ports: [port] }));
    expect(error.code).toBe('PORT_UNAVAILABLE');
    expect(error.message).toContain(`Host port ${port.hostPort} is taken`);
  });

  test('that listen are found, or unknown where the engine is out of sight', async () => {
    const found = await it.engine.listeners(web, 82);
    const hidden = found === undefined && !process.env.SERVICEBOX_TEST_ENGINE;
    expect(found).toEqual(hidden ? undefined : { open: [80], loopback: [81] });
  });

  test('are the same after a disconnection', async () => {
    await it.engine.disconnect(web);
    await it.engine.disconnect(web);
    expect(await get(port.hostPort)).toBe('unreachable');
    expect((await it.engine.inspect(web))?.ports).toEqual([port]);
    await it.engine.reconnect(web, []);
    await it.engine.reconnect(web, []);
    await expect.poll(() => get(port.hostPort), soon).toBe('hello\n');
  });
});

test('a container joins several networks, with its aliases, and again after a disconnection', async () => {
  const names = [unique(), unique()];
  for (const name of names) await it.engine.createNetwork(name, it.labels);
  const networks = names.map((network, index) => ({ network, aliases: [`web${index}`] }));
  const published = await it.port(80);
  const [server, client] = await Promise.all([
    it.run({ command: ['sh', '-c', SERVE], networks, ports: [published] }),
    it.run({ networks: [{ network: names[1], aliases: [] }] }),
  ]);
  const ask = () => it.sh(client, 'timeout 3 wget -qO- http://web1');
  await expect.poll(ask, soon).toBe('hello');
  await it.engine.disconnect(server);
  await it.engine.reconnect(server, networks);
  await expect.poll(() => get(published.hostPort), soon).toBe('hello\n');
  // Podman 4.3's name server can stop answering when one of several networks is set up again.
  if (!it.podman) await expect.poll(ask, soon).toBe('hello');
});

test('a container that cannot join its second network is not left behind', async () => {
  const name = unique();
  const networks = [it.podman ? 'podman' : 'bridge', 'absent'].map((network) => ({
    network,
    aliases: [],
  }));
  // Docker 20 looks for the network only when the container starts.
  const id = await it.create({ name, networks }).catch(() => undefined);
  const names = (await it.engine.list('container', it.labels)).map((each) => each.name);
  expect(names.includes(name)).toBe(id !== undefined);
});

test('a paused container goes, though several remove it at once', async () => {
  const id = await it.run();
  const exit = it.engine.wait(id, never);
  for (const act of ['start', 'resume', 'pause', 'pause'] as const) await it.engine[act](id);
  expect((await it.engine.inspect(id))?.status).toBe('paused');
  const gone = () => it.engine.remove('container', id).then(() => it.engine.inspect(id));
  expect(await Promise.all([gone(), gone(), gone()])).toEqual([undefined, undefined, undefined]);
  expect((await exit).exitCode).not.toBe(0);
});

test('a paused container stops, and so does a stopped one', async () => {
  const id = await it.run();
  await it.engine.pause(id);
  await it.engine.stop(id, 0);
  await it.engine.stop(id, 0);
  expect(await it.engine.inspect(id)).toMatchObject({ status: 'exited', exit: { exitCode: 137 } });
});

test('health checks run', async () => {
  const healthcheck = { command: ['echo', 'fine'], interval: 200, retries: 4 };
  const id = await it.run({ settings: { healthcheck } });
  await expect
    .poll(async () => (await it.engine.inspect(id, { checkHealth: true }))?.health, soon)
    .toMatchObject({ status: 'healthy', patience: 1000 });
});

test("a volume keeps its first maker's labels, and a list needs every label", async () => {
  const name = unique();
  const labels = { ...it.labels, who: 'first' };
  expect(await it.engine.claims.take(name, labels)).toEqual(labels);
  expect(await it.engine.claims.take(name, { ...labels, who: 'second' })).toEqual(labels);
  expect(await it.engine.list('volume', { ...labels, who: 'second' })).toEqual([]);
  expect(await it.engine.list('volume', { ...labels, who: '' })).toMatchObject([{ id: name }]);
});

test('what is gone can be removed', async () => {
  for (const type of ['container', 'network', 'volume', 'image'] as const) {
    await expect(it.engine.remove(type, unique())).resolves.toBeUndefined();
  }
  expect(await it.engine.inspectImage(`${unique()}:1`)).toBeUndefined();
});

test('a handle leads to the same engine', async () => {
  const other = await engineFromHandle(it.engine.info.handle!).connect({ log });
  expect(other.info).toEqual(it.engine.info);
  expect((await other.inspect(web))?.status).toBe('running');
  await other.close();
});

test("containers reach this machine's loopback, or hear why not", async () => {
  if (!it.engine.info.sharesPorts) {
    expect((await rejection(it.engine.hostAccess())).message).toContain('cannot reach');
    return;
  }
  const { host, extraHosts, expose } = await it.engine.hostAccess();
  const id = await it.run({ settings: { extraHosts } });
  for (const address of ['127.0.0.1', '0.0.0.0']) {
    const server = createServer((_, reply) => reply.end(address)).listen(0, address);
    await once(server, 'listening');
    const exposed = await expose((server.address() as AddressInfo).port, 'tcp');
    expect(await it.sh(id, `wget -qO- http://${host}:${exposed}`)).toBe(address);
    server.close();
  }
  const udp = createSocket('udp4').bind(0, '127.0.0.1');
  await once(udp, 'listening');
  let heard = '';
  udp.on('message', (message) => (heard += message));
  const port = await expose(udp.address().port, 'udp');
  // A datagram may be lost.
  const ask = async () => (
    await it.sh(id, `timeout 1 nslookup marker.test ${host}:${port}`),
    heard
  );
  await expect.poll(ask, { timeout: 30_000 }).toContain('marker');
  udp.close();
});
