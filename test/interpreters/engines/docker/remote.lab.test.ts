// A second real engine on "another machine": a network and mount namespace behind a veth pair.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { dockerEngine, type Engine, inProcess, ready, service, type Spec } from 'servicebox';
import { afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { newApp, owner } from '../../crash-cleanup/children.js';
import { rejection, resourcesOf, tempFolder, testRunner } from '../../../support/harness.js';
import { idle, sh, site, web } from '../../../support/specs.js';
import { daemon, folder, shell } from './lab.js';

const REMOTE = '192.0.2.2';
const TLS = {
  DOCKER_HOST: `tcp://${REMOTE}:2376`,
  DOCKER_TLS_VERIFY: '1',
  DOCKER_CERT_PATH: folder,
};
const SSH = { DOCKER_HOST: 'ssh://root@far', PATH: `${folder}/bin:${process.env.PATH}` };
let enter: string[];

beforeAll(async () => {
  await shell(`
    key() { openssl req -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -x509 "$@" 2>/dev/null; }
    key -subj /CN=ca -keyout ca-key.pem -out ca.pem
    leaf='-CA ca.pem -CAkey ca-key.pem -addext basicConstraints=CA:false'
    key $leaf -subj /CN=server -keyout server-key.pem -out server.pem -addext subjectAltName=IP:${REMOTE}
    key $leaf -subj /CN=client -keyout key.pem -out cert.pem -addext extendedKeyUsage=clientAuth
    mkdir stranger bin && cp key.pem cert.pem stranger && key -subj /CN=x -keyout /dev/null -out stranger/ca.pem
    ssh-keygen -q -t ed25519 -N '' -f host && ssh-keygen -q -t ed25519 -N '' -f user
    printf '%s\\n' 'Host far' 'HostName ${REMOTE}' "IdentityFile $PWD/user" 'IdentityAgent none' \\
      "UserKnownHostsFile $PWD/known" 'StrictHostKeyChecking accept-new' 'LogLevel ERROR' > ssh_config
    printf '#!/bin/sh\\nexec %s -F %s "$@"\\n' "$(command -v ssh)" "$PWD/ssh_config" > bin/ssh
    chmod +x bin/ssh`);
  const flags = `-H tcp://0.0.0.0:2376 --tlsverify --tlscacert ${folder}/ca.pem --tlscert ${folder}/server.pem --tlskey ${folder}/server-key.pem`;
  const script = fileURLToPath(new URL('../../../../scripts/with-engine', import.meta.url));
  const announce = 'echo "$DOCKER_HOST" > address; echo $$ > pid; exec sleep 3600';
  await daemon([script, 'docker', '--images', 'busybox', 'sh', '-c', announce], 'test -s pid', {
    env: { ...process.env, DOCKERD_FLAGS: flags },
  });
  const pid = await shell('cat pid');
  enter = ['nsenter', '-t', pid, '--net', '--mount'];
  await shell(`
    ip link add near type veth peer name far netns ${pid}
    ip addr add 192.0.2.1/24 dev near && ip link set near up
    ${enter.join(' ')} sh -ec 'ip addr add ${REMOTE}/24 dev far; ip link set far up; mkdir -p /run/sshd'`);
  const sshd = [
    `ListenAddress ${REMOTE}:22`,
    `ListenAddress ${REMOTE}:2222`,
    `HostKey ${folder}/host`,
    `AuthorizedKeysFile ${folder}/user.pub`,
    `SetEnv DOCKER_HOST=${await shell('cat address')}`,
    'StrictModes no',
    'PidFile none',
    'UsePAM no',
    'PasswordAuthentication no',
    'Match LocalPort 2222',
    'AllowTcpForwarding no',
  ];
  writeFileSync(join(folder, 'sshd_config'), sshd.join('\n'));
  await daemon(
    [...enter, '/usr/sbin/sshd', '-De', '-f', `${folder}/sshd_config`],
    'bin/ssh root@far true',
  );
}, 300_000);

afterEach(() => void vi.unstubAllEnvs());
const stub = (env: object) => Object.entries(env).forEach(([key, value]) => vi.stubEnv(key, value));

describe.each([
  ['TLS', TLS, REMOTE],
  ['ssh', SSH, '127.0.0.1'],
])('over %s', (_, env, expectedHost) => {
  test('a stack runs there, with its endpoints, files and commands', async () => {
    stub(env);
    const from = join(tempFolder(), 'page.txt');
    writeFileSync(from, 'from here\n');
    const front = service({
      name: 'front',
      dependsOn: [site('back')],
      containers: [
        {
          ...web,
          files: [{ from, to: '/www/file' }],
          env: ({ deps, published }) => ({ BACK: deps.back.url, ME: published.http.host }),
          command: sh(
            'wget -qO /www/back $BACK; echo $ME > /www/me; exec httpd -f -p 8080 -h /www',
          ),
        },
      ],
      ready: ready.tcp('http'),
    });
    const box = testRunner(dockerEngine(), [front]);
    const { host, port } = (await box.setUp()).get(front).ports.http;
    expect(host).toBe(expectedHost);
    const get = async (path: string) => (await fetch(`http://${host}:${port}/${path}`)).text();
    expect(await Promise.all(['file', 'back', 'me'].map(get))).toEqual([
      'from here\n',
      'hello\n',
      `${expectedHost}\n`,
    ]);
    expect((await box.control(front).exec(['cat'], { input: 'é' })).stdout).toBe('é');
    await box.tearDown();
    expect(await box.resources()).toEqual([]);
  });

  test('the watchdog cleans up there', async () => {
    stub(env);
    const app = newApp();
    const child = owner({ app, containers: 1 });
    await child.said('up');
    expect(await resourcesOf(dockerEngine(), app)).toHaveLength(1);
    child.kill('SIGKILL');
    await expect.poll(() => shell('ss -Hltnp'), { timeout: 60_000 }).not.toContain('"ssh"');
    await expect
      .poll(() => resourcesOf(dockerEngine(), app), { timeout: 60_000, interval: 500 })
      .toEqual([]);
  });
});

describe('tunnels', () => {
  const urlWith = (engine: Engine, options = {}, spec: Spec = site('a')) =>
    testRunner(engine, [spec], options).use((registry) => registry.locationFor('a', 8080).host);

  test("keep a port off the other machine's interfaces, and open again after ssh has died", async () => {
    stub(SSH);
    const box = testRunner(dockerEngine(), [site('a')]);
    const { url, ports } = (await box.setUp()).get('a');
    const page = async () => (await fetch(url, { headers: { connection: 'close' } })).text();
    await expect(fetch(`http://${REMOTE}:${ports.http.port}`)).rejects.toThrow();
    const listener = await shell(`ss -Hltnp sport = ${ports.http.port}`);
    process.kill(Number(/"ssh",pid=(\d+)/.exec(listener)![1]), 'SIGKILL');
    await box.control('a').restart();
    expect(await page()).toBe('hello\n');
    await box.tearDown();
    await expect.poll(() => shell(`ss -Hltn sport = ${ports.http.port}`)).toBe('');
  });

  test('are not used with publishedHost, reuse or UDP', async () => {
    stub(SSH);
    const ports = { ...web.ports, dns: { port: 53, protocol: 'udp' } } as const;
    const udp = service({ name: 'a', containers: [{ ...web, ports }] });
    expect(await urlWith(dockerEngine({ publishedHost: REMOTE }))).toBe(REMOTE);
    expect(await urlWith(dockerEngine(), { reuse: true })).toBe(REMOTE);
    expect(await urlWith(dockerEngine(), {}, udp)).toBe(REMOTE);
  });

  test('that sshd forbids are explained', async () => {
    stub({ ...SSH, DOCKER_HOST: 'ssh://root@far:2222' });
    expect((await rejection(urlWith(dockerEngine()))).message).toMatch(
      /does not forward ports[^]*SERVICEBOX_HOST/,
    );
  });
});

test('a port that is taken there is replaced', async () => {
  stub(TLS);
  const listen =
    'for (const p of [24000, 24001, 24002]) require("net").createServer().listen(p, "0.0.0.0")';
  await daemon([...enter, process.execPath, '-e', listen], `true </dev/tcp/${REMOTE}/24002`);
  const box = testRunner(dockerEngine(), [site('a')], { portRange: [24000, 24003] });
  expect(await box.use((registry) => registry.get('a').url)).toBe(`http://${REMOTE}:24003`);
});

test('a container there cannot depend on this process, and hears why', async () => {
  stub(TLS);
  const fake = inProcess({ name: 'fake', ports: ['http'], start() {}, ready: () => true });
  const app = service({ name: 'app', dependsOn: [fake], containers: [idle] });
  expect((await rejection(testRunner(dockerEngine(), [app]).setUp())).message).toContain(
    'is on another one',
  );
});

test.each([
  ['no TLS', { DOCKER_HOST: TLS.DOCKER_HOST }, /DOCKER_TLS_VERIFY=1/],
  ['another authority', { ...TLS, DOCKER_CERT_PATH: `${folder}/stranger` }, /certificate/],
  ['an unknown user', { ...SSH, DOCKER_HOST: 'ssh://nobody@far' }, /ssh failed.*denied/],
])('%s is explained', async (_, env, message) => {
  stub(env);
  expect(await rejection(resourcesOf(dockerEngine(), 'none'))).toMatchObject({
    code: 'ENGINE_UNAVAILABLE',
    message: expect.stringMatching(message),
  });
});

test('an engine that freezes gives an error in bounded time, and is emptied when it thaws', async () => {
  stub(TLS);
  const pid = Number(await shell(`${enter.join(' ')} cat "$(dirname "$(cut -c8- address)")/pid"`));
  const box = testRunner(dockerEngine({ timeout: 5000 }), [site('a')]);
  await box.setUp();
  process.kill(pid, 'SIGSTOP');
  const error = await rejection(box.tearDown()).finally(() => process.kill(pid, 'SIGCONT'));
  expect(error).toMatchObject({
    code: 'TEARDOWN_FAILED',
    message: expect.stringContaining('silent'),
  });
  await box.tearDown();
  expect(await box.resources()).toEqual([]);
});
