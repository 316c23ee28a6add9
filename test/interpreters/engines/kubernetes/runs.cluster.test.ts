import { realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { job, service } from 'servicebox';
import { expect, test } from 'vitest';
import { kubernetesEngine } from '../../../../src/kubernetes.js';
import { tempFolder, testRunner } from '../../../support/harness.js';
import { BUSYBOX, sh, web } from '../../../support/specs.js';
import {
  kubectl,
  newNamespace,
  node,
  objectsIn,
  OWNER,
  PATIENTLY,
  ROOT,
  textAt,
} from './support.js';

test("runs share a namespace with only the Role, and each finds its own services before the namespace's", async () => {
  const spec = { ports: [{ port: 8080 }] };
  const foreign = { apiVersion: 'v1', kind: 'Service', metadata: { name: 'cache' }, spec };
  const { name, kubeconfig } = await newNamespace({ objects: [foreign] });
  async function run(word: string) {
    // The second port is not declared.
    const command = sh(
      `echo ${word} > /tmp/index.html; httpd -p 9090 -h /tmp; exec httpd -f -p 8080 -h /tmp`,
    );
    const networks = { default: { aliases: ['cache', 'my_db'] } };
    const db = service({ name: 'db', containers: [{ ...web, command, networks }] });
    const client = job({
      name: 'client',
      dependsOn: [db],
      container: {
        image: BUSYBOX,
        command: sh('for u in db:8080 db:9090 cache:8080 my_db:8080; do wget -qO- $u; done'),
      },
    });
    const box = testRunner(kubernetesEngine({ kubeconfig }), [client], { app: 'com.example/shop' });
    await box.setUp();
    return { box, found: await box.control(client).logs() };
  }
  const words = ['one', 'two', 'three'];
  const runs = await Promise.all(words.map(run));
  expect(runs.map(({ found }) => found)).toEqual(words.map((word) => `${word}\n`.repeat(4)));
  await Promise.all(runs.map(({ box }) => box.tearDown()));
  await expect.poll(() => objectsIn(name), PATIENTLY).toBe('');
});

test('ports work while their owner is blocked, and after SIGKILL the watchdog empties the run', async () => {
  const { name, kubeconfig } = await newNamespace();
  const owner = node([OWNER, 'block'], { KUBECONFIG: kubeconfig });
  expect(await textAt(await owner.said(/up at (\S+)/))).toBe('hello');
  owner.child.kill('SIGKILL');
  await expect.poll(() => objectsIn(name), PATIENTLY).toBe('');
});

test('a lease that runs out takes all of its run along', async () => {
  const { name, kubeconfig } = await newNamespace();
  const owner = node([OWNER, 'unguarded'], { KUBECONFIG: kubeconfig });
  await owner.said(/up at (\S+)/);
  owner.child.kill('SIGKILL');
  await owner.ended;
  const lease = await kubectl(`get jobs -n ${name} -o name`);
  await kubectl(`patch -n ${name} ${lease} -p {"spec":{"activeDeadlineSeconds":1}}`);
  await expect.poll(() => objectsIn(name), PATIENTLY).toBe('');
});

test('from a pod, its service account is used, and endpoints are direct and outlast a restart', async () => {
  const { name } = await newNamespace();
  // The tests' own pod mounts the project from the node.
  await kubectl(`label namespace ${name} pod-security.kubernetes.io/enforce-`);
  const paths = [
    ROOT,
    realpathSync(join(ROOT, 'node_modules/@kubernetes/client-node')) + '/../..',
  ].map((path) => join(path));
  await kubectl(`create --validate=false -n ${name} -f -`, {
    apiVersion: 'v1',
    kind: 'Pod',
    metadata: { name: 'tests' },
    spec: {
      serviceAccountName: 'tests',
      restartPolicy: 'Never',
      volumes: paths.map((path, index) => ({ name: `v${index}`, hostPath: { path } })),
      containers: [
        {
          name: 'tests',
          image: 'standin.test/node:22-slim',
          command: ['node', OWNER, 'use'],
          env: ['SERVICEBOX_ENGINE', 'SERVICEBOX_IMAGE_PREFIX'].map((name) => ({
            name,
            value: process.env[name],
          })),
          volumeMounts: paths.map((mountPath, index) => ({
            name: `v${index}`,
            mountPath,
            readOnly: true,
          })),
        },
      ],
    },
  });
  const phase = () => kubectl(`get -n ${name} pod/tests -o jsonpath={.status.phase}`);
  await expect.poll(phase, { timeout: 170_000, interval: 1000 }).toMatch(/Succeeded|Failed/);
  expect(await kubectl(`logs -n ${name} tests`)).toMatch(
    new RegExp(
      `up at http://owner-site-\\w+\\.${name}\\.svc\\.cluster\\.local:\\d+\\nread hello and hello$`,
    ),
  );
  await expect.poll(() => objectsIn(name), PATIENTLY).toBe('');
}, 240_000);

test('the commands work, and a second process shares the ports that `up` forwards', async () => {
  const { name, kubeconfig } = await newNamespace();
  const folder = tempFolder();
  const container = { ...web, command: sh(`echo booted; ${web.command![2]}`) };
  writeFileSync(
    join(folder, 'servicebox.config.mjs'),
    `import { runner, service } from '${ROOT}dist/index.js';
    export default runner({ app: 'cli', services: [service({ name: 'site', containers: [${JSON.stringify(container)}] })] });`,
  );
  // `prune` also clears the user's own cache.
  const env = { KUBECONFIG: kubeconfig, XDG_CACHE_HOME: folder, XDG_STATE_HOME: folder };
  const cli = (words: string) =>
    node([join(ROOT, 'dist/cli.js'), ...words.split(' ')], env, folder);
  const outputOf = async (words: string) => (await cli(words).ended).output;

  const first = cli('up');
  const address = await first.said(/(127\.0\.0\.1:\d+)[^]*forwarding/);
  const pod = await kubectl(`get pods -n ${name} -o name`);
  const second = cli('up');
  expect(await second.said(/(127\.0\.0\.1:\d+)[^]*forwarding/)).toBe(address);
  first.child.kill('SIGINT');
  expect((await first.ended).code).toBe(0);
  await expect.poll(() => textAt(`http://${address}`), PATIENTLY).toBe('hello\n');
  second.child.kill('SIGINT');
  await second.ended;

  const [doctor, ps, logs, prune] = await Promise.all(
    ['doctor', 'ps', 'logs --app cli', 'prune'].map(outputOf),
  );
  expect(doctor).toMatch(new RegExp(`Kubernetes 1.*namespace ${name}`));
  expect(ps).toMatch(/site +running/);
  expect(logs).toBe('booted\n');
  expect(prune).toBe('Nothing to remove.\n');
  expect(await kubectl(`get pods,jobs -n ${name} -o name`)).toBe(pod);
  expect(await outputOf('down')).toBe(
    'Removed 1 container.\nThe data stays for the next "up". "down -v" deletes it.\n',
  );
  expect(await objectsIn(name)).toBe('');
}, 240_000);
