import { once } from 'node:events';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer, request } from 'node:https';
import type { AddressInfo } from 'node:net';
import { dirname, join } from 'node:path';
import { type ContainerSpec, type Engine, ready, service } from 'servicebox';
import { expect, onTestFinished, test } from 'vitest';
import { kubernetesEngine } from '../../../../src/kubernetes.js';
import {
  connected,
  rejection,
  tempFolder,
  testRunner,
  uniqueApp,
} from '../../../support/harness.js';
import { idle, sh } from '../../../support/specs.js';
import {
  documentedRole,
  kubeconfigWith,
  kubectl,
  newNamespace,
  node,
  objectsIn,
  ROOT,
} from './support.js';

/** The error of a service that is never ready, and so fails only because the cluster says why. */
function failureOf(
  changes: Partial<ContainerSpec>,
  engine: Engine = kubernetesEngine(),
  probe = () => {},
) {
  const never = ready.check(() => (probe(), false), { timeout: 3_600_000 });
  const app = service({
    name: 'app',
    containers: [{ ...idle, ...changes } as typeof idle],
    ready: never,
  });
  return rejection(testRunner(engine, [app], { app: uniqueApp() }).setUp());
}

test('what a cluster cannot do is refused at once, field by field', async () => {
  const { code, message } = await failureOf({
    image: { build: { inline: 'FROM scratch' } },
    mounts: [{ from: '.', to: '/x' }],
    ports: { dns: { port: 53, protocol: 'udp' } },
    user: 'postgres',
    limits: { pids: 5 },
    createOptions: { Tty: true },
  });
  expect(code).toBe('INVALID_SPEC');
  for (const field of [
    'image.build',
    'mounts.from',
    'ports.dns',
    'user',
    'limits.pids',
    'createOptions',
  ])
    expect(message).toContain(` ${field} `);
});

test.for<[string, Partial<ContainerSpec>, string, RegExp]>([
  [
    'an image that cannot be pulled',
    { image: '127.0.0.1:1/nope:1' },
    'IMAGE_UNAVAILABLE',
    /127.0.0.1:1\/nope:1[^]*refused[^]*Events:[^]*Pulling/,
  ],
  [
    'a pod that fits nowhere',
    { limits: { cpus: 500 } },
    'ENGINE_ERROR',
    /fits on no node.*Insufficient cpu[^]*FailedScheduling/,
  ],
  [
    'a lack of memory',
    { limits: { memory: '32m' }, command: sh('exec tail /dev/zero') },
    'EXITED',
    /memory/,
  ],
])('%s is explained', async ([, changes, code, message]) => {
  expect(await failureOf(changes)).toMatchObject({
    code,
    service: 'app',
    message: expect.stringMatching(message),
  });
});

test('a quota and a Pod Security level are explained, and leave nothing', async () => {
  const hard = { 'limits.memory': '10Mi' };
  const quota = {
    apiVersion: 'v1',
    kind: 'ResourceQuota',
    metadata: { name: 'small' },
    spec: { hard },
  };
  const { name, kubeconfig } = await newNamespace({ objects: [quota] });
  await kubectl(`wait -n ${name} quota/small --for jsonpath={.status.used}`);
  const engine = kubernetesEngine({ kubeconfig });
  expect((await failureOf({ limits: { memory: '64m' } }, engine)).message).toMatch(
    /exceeded quota: small[^]*ResourceQuota/,
  );
  expect((await failureOf({ privileged: true }, engine)).message).toMatch(
    /PodSecurity "baseline.*privileged/,
  );
  expect(await objectsIn(name)).toBe('');
});

test('every missing right is named', async () => {
  const role = documentedRole();
  role.rules.pop();
  role.rules[0].verbs.pop();
  const { kubeconfig } = await newNamespace({ role });
  expect(await failureOf({}, kubernetesEngine({ kubeconfig }))).toMatchObject({
    code: 'ENGINE_UNAVAILABLE',
    message: expect.stringMatching(
      /pods: delete\n.*endpointslices.discovery.k8s.io: create, get, list, delete/,
    ),
  });
});

test('an eviction is explained', async () => {
  const { name: namespace, kubeconfig } = await newNamespace();
  let evicting: Promise<unknown> | undefined;
  async function evict() {
    const name = (await kubectl(`get pods -n ${namespace} -o name`)).replace('pod/', '');
    const path = join(tempFolder(), 'eviction.json');
    writeFileSync(
      path,
      JSON.stringify({ apiVersion: 'policy/v1', kind: 'Eviction', metadata: { name } }),
    );
    await kubectl(`create --raw /api/v1/namespaces/${namespace}/pods/${name}/eviction -f ${path}`);
  }
  const { code, message } = await failureOf(
    {},
    kubernetesEngine({ kubeconfig }),
    () => void (evicting ??= evict()),
  );
  await evicting;
  expect(code).toBe('EXITED');
  expect(message).toMatch(/ended its pod \(EvictionByEvictionAPI\)[^]*Events:/);
});

test('a 429 is waited out for as long as it says', async () => {
  const run = dirname(process.env.KUBECONFIG!);
  const tls = { key: readFileSync(join(run, 'key')), cert: readFileSync(join(run, 'cert')) };
  const times: number[] = [];
  const busy = createServer(tls, (asked, reply) => {
    if (times.push(performance.now()) === 1)
      return void reply.writeHead(429, { 'retry-after': '2' }).end();
    const options = { ...tls, ca: tls.cert, method: asked.method };
    asked.pipe(request(`https://127.0.0.1:6443${asked.url}`, options, (real) => real.pipe(reply)));
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void busy.close());
  await once(busy, 'listening');
  const kubeconfig = kubeconfigWith({
    cluster: { server: `https://127.0.0.1:${(busy.address() as AddressInfo).port}` },
  });
  expect(
    await connected(kubernetesEngine({ kubeconfig }), async ({ info }) => info.description),
  ).toMatch(/^Kubernetes 1/);
  expect(times[1]! - times[0]!).toBeGreaterThan(1950);
});

test('a credential plugin logs in, and its failure is quoted', async () => {
  const { name: namespace, token } = await newNamespace();
  const listWith = (script: string) => {
    const exec = {
      apiVersion: 'client.authentication.k8s.io/v1',
      command: 'sh',
      args: ['-c', script],
    };
    return connected(
      kubernetesEngine({ kubeconfig: kubeconfigWith({ user: { exec }, namespace }) }),
      (c) => c.list('container', {}),
    );
  };
  const printing = (token: string) =>
    `echo '${JSON.stringify({ kind: 'ExecCredential', status: { token } })}'`;
  expect(await listWith(printing(token))).toEqual([]);
  expect((await rejection(listWith(printing('wrong')))).message).toContain(
    'does not accept the credentials',
  );
  expect((await rejection(listWith('echo session expired >&2; exit 1'))).message).toContain(
    'session expired',
  );
});

test.for<[object, RegExp]>([
  [{ context: 'prod' }, /no context "prod"[^]*It has: "test"/],
  [{ kubeconfig: '/no/such/file' }, /\/no\/such\/file does not exist/],
  [{ namespace: 'missing' }, /namespaces "missing" not found[^]*Create it/],
])('%j is explained', async ([options, message]) => {
  expect((await failureOf({}, kubernetesEngine(options))).message).toMatch(message);
});

test('without the client, the error says what to install', async () => {
  const folder = tempFolder();
  cpSync(join(ROOT, 'dist'), join(folder, 'dist'), { recursive: true });
  const program = `require('./dist/kubernetes.cjs').kubernetesEngine().connect({}).catch((e) => console.log(e.code, e.message))`;
  const { output } = await node(['-e', program], { NODE_PATH: '' }, folder).ended;
  expect(output).toMatch(
    /ENGINE_UNAVAILABLE .*not installed.\nRun: npm install --save-dev @kubernetes\/client-node/,
  );
});
