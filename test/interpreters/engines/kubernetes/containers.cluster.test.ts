import { randomBytes } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import pg from 'pg';
import { job, ready, service } from 'servicebox';
import { expect, onTestFinished, test } from 'vitest';
import { kubernetesEngine } from '../../../../src/kubernetes.js';
import { postgres } from '../../../../src/services/index.js';
import { connected, rejection, tempFolder, testRunner } from '../../../support/harness.js';
import { BUSYBOX, idle, SERVE, sh, web } from '../../../support/specs.js';
import { kubectl, newNamespace, objectsIn, textAt } from './support.js';

const engine = kubernetesEngine();
const TEXT = `$(HOME) $$ $(A) "é" 'x'\nsecond line`;

test('text stays text, settings arrive, and no secret shows in the pod', async () => {
  const tool = service({
    name: 'tool',
    containers: [
      {
        ...idle,
        command: [...sh('printf %s "$1" > /mem/word; exec sleep 600'), 'sh', `${TEXT} hush-1`],
        env: { A: 'hush-2', TEXT },
        files: [{ to: '/etc/tool/run.sh', content: '#!/bin/sh\necho hush-3', mode: 0o755 }],
        mounts: [{ tmpfs: '/mem', size: '1m' }],
        user: '1000:2000',
        hostname: 'named',
        workingDir: '/mem',
        labels: { 'not a key': 'x', team: 'a b' },
        extraHosts: { 'api.test': '10.1.2.3' },
        limits: { memory: '64m', cpus: 0.25 },
      },
    ],
    ready: ready.exec(['test', '-s', '/mem/word']),
  });
  const app = `plain-${randomBytes(4).toString('hex')}`;
  const box = testRunner(engine, [tool], { app });
  await box.setUp();
  const { exec } = box.control(tool);
  const script = `cat word; printf %s "$TEXT"; /etc/tool/run.sh; id -u; id -g; hostname
    grep -o 10.1.2.3 /etc/hosts; stat -f -c %T .; cat /sys/fs/cgroup/memory/memory.limit_in_bytes`;
  expect((await exec(sh(script))).stdout).toBe(
    `${TEXT} hush-1${TEXT}hush-3\n1000\n2000\nnamed\n10.1.2.3\ntmpfs\n67108864\n`,
  );
  const options = { env: { 'odd.name': TEXT }, workingDir: '/etc', input: 'é\n'.repeat(100_000) };
  expect((await exec(['env'], options)).stdout).toContain(`odd.name=${TEXT}\n`);
  expect((await exec(sh('pwd; wc -c'), options)).stdout).toBe('/etc\n300000\n');
  expect(await exec(['no-such-program'])).toMatchObject({ exitCode: 127 });
  expect((await rejection(exec(['id'], { user: 'root' }))).message).toContain('own user');

  const pod = await kubectl(`get pods -l servicebox.app=${app} -o json`);
  expect(pod).toContain('"hostname": "named"');
  expect(pod).not.toContain('hush');
});

test('folders, owners and large files arrive, and files come out again', async () => {
  const [from, out] = [tempFolder(), tempFolder()];
  const large = randomBytes(2_500_000);
  mkdirSync(join(from, 'deep'));
  writeFileSync(join(from, 'deep', 'large'), large);
  const files = [
    { from, to: '/bin' },
    { to: '/srv/$(A)/key', content: 'k', uid: 7, gid: 8, mode: 0o600 },
  ];
  const tool = service({ name: 'tool', containers: [{ ...idle, files }], ready: ready.all() });
  const box = testRunner(engine, [tool]);
  await box.setUp();
  const control = box.control(tool);
  expect((await control.exec(['stat', '-c', '%u %g %a', '/srv/$(A)/key'])).stdout).toBe(
    '7 8 600\n',
  );
  await control.copyIn({ from, to: '/copy' });
  await control.copyOut({ from: '/bin/deep/large', to: join(out, 'file') });
  await control.copyOut({ from: '/copy', to: join(out, 'folder') });
  expect(readFileSync(join(out, 'file')).equals(large)).toBe(true);
  expect(readFileSync(join(out, 'folder/deep/large')).equals(large)).toBe(true);
  expect((await rejection(control.copyOut({ from: '/nope', to: out }))).message).toContain(
    'no /nope',
  );
});

test('a restart keeps a volume, the log until then, and the name by which others find it', async () => {
  const mounts = [{ volume: 'data', to: '/data' }];
  const seed = job({
    name: 'seed',
    container: { image: BUSYBOX, mounts, command: sh('echo seed > /data/f') },
  });
  const script = `trap 'echo bye; exit' USR1; echo start >> /data/f; httpd -p 8080 -h /data; sleep 600 & wait`;
  const db = service({
    name: 'db',
    dependsOn: [seed],
    containers: [{ ...web, mounts, command: sh(script), stopSignal: 'SIGUSR1' }],
  });
  const client = service({
    name: 'client',
    dependsOn: [db],
    containers: [idle],
    ready: ready.all(),
  });
  const box = testRunner(engine, [client]);
  await box.setUp();
  await box.control(db).stop();
  expect(await box.control(db).logs()).toBe('bye\n');
  await box.control(db).start();
  const { stdout } = await box.control(client).exec(['wget', '-qO-', 'db:8080/f']);
  expect(stdout).toBe('seed\nstart\nstart\n');
});

test('a forwarded port carries much data, and the reply to a client that has finished writing', async () => {
  const echo = service({
    name: 'echo',
    containers: [
      { ...web, ports: { echo: 7000, closed: 7001 }, command: sh('exec nc -ll -p 7000 -e cat') },
    ],
    ready: ready.tcp('echo'),
  });
  const { ports } = (await testRunner(engine, [echo]).setUp()).get(echo);
  await expect(buffer(connect(ports.closed.port, '127.0.0.1'))).rejects.toThrow('ECONNRESET');
  expect(String(await buffer(connect(ports.echo.port, '127.0.0.1').end('ping')))).toBe('ping');

  const sent = randomBytes(5_000_000);
  const socket = connect(ports.echo.port, '127.0.0.1');
  socket.write(sent);
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of socket)
    if ((length += chunks[chunks.push(chunk) - 1]!.length) >= sent.length) break;
  expect(Buffer.concat(chunks).equals(sent)).toBe(true);
});

test('a temporary server on loopback does not count as ready', async () => {
  const script = `echo early > /tmp/index.html; httpd -f -p 127.0.0.1:8080 -h /tmp & sleep 4; kill $!; wait; ${SERVE}`;
  const db = service({
    name: 'db',
    containers: [{ ...web, command: sh(script) }],
    ready: ready.http('http'),
  });
  const box = testRunner(engine, [db]);
  await box.setUp();
  expect((await box.control(db).exec(['cat', '/tmp/index.html'])).stdout).toBe('hello\n');
});

test('a port is awaited in an image that has no tools', async () => {
  const command = ['/bin/sh', '-c', `export PATH=/bin; sleep 4; ${SERVE}`];
  const bare = service({ name: 'bare', containers: [{ ...web, command, env: { PATH: '/none' } }] });
  const { port } = (await testRunner(engine, [bare]).setUp()).get(bare).ports.http;
  expect(await textAt(`http://127.0.0.1:${port}`)).toBe('hello\n');
});

test('a container that was kept in format 1 is listed, started and removed', async () => {
  const { name, kubeconfig } = await newNamespace();
  const kept = JSON.parse(readFileSync(new URL('fixtures/kept-1.json', import.meta.url), 'utf8'));
  await kubectl(`create -n ${name} -f -`, ...kept);
  await connected(kubernetesEngine({ kubeconfig }), async (connection) => {
    const [found] = await connection.list('container', { 'servicebox.app': 'com.example/kept' });
    expect(found).toMatchObject({ running: false, labels: { 'servicebox.service': 'db' } });
    await connection.start(found!.id);
    const { stdout } = await connection.exec(found!.id, sh('echo $A; cat /file'), {});
    expect(stdout).toBe('variable\ncontent');
    await connection.remove('container', found!.id);
  });
  expect(await objectsIn(name)).toBe('');
});

test('Postgres has copies, resets one, and refuses a wrong password', async () => {
  const db = postgres({
    init: {
      async run({ url }) {
        const client = new pg.Client(url);
        await client.connect();
        await client.query('CREATE TABLE t AS SELECT 1 AS n').finally(() => client.end());
      },
    },
  });
  const box = testRunner(engine, [db]);
  await box.setUp();
  const copy = await box.isolate(db);
  const pool = new pg.Pool({ connectionString: copy.url });
  onTestFinished(() => pool.end());
  await pool.query('INSERT INTO t VALUES (2)');
  await copy.reset();
  expect((await pool.query('SELECT n FROM t')).rows).toEqual([{ n: 1 }]);

  const { host, port, user, database } = copy;
  const stranger = new pg.Client({ host, port, user, database, password: 'test' });
  await expect(stranger.connect()).rejects.toThrow('password authentication failed');
});
