import { type ContainerSpec, inProcess, job, runner, service } from 'servicebox';
import { expect, test } from 'vitest';
import { kubernetesEngine } from '../../../../src/kubernetes.js';
import { recordingLogger, rejection, testRunner, uniqueApp } from '../../../support/harness.js';
import { BUSYBOX, idle, sh, web } from '../../../support/specs.js';
import { kubectl, newNamespace, objectsIn, PATIENTLY, textAt } from './support.js';

const engine = kubernetesEngine();
const base = service({ name: 'base', containers: [idle] });
const asUser = [{ command: ['true'], user: '1000' }];
const CUSTOM = /cannot be existing ones, or have options or addresses/;

test.for<[Partial<ContainerSpec>, RegExp]>([
  [{ shares: { network: 'base' } }, /shares is not followed/],
  [{ postStart: asUser }, /postStart cannot name a user/],
  [{ preStop: asUser }, /preStop cannot name a user/],
  [{ networks: { outer: { existing: true } } }, CUSTOM],
  [{ networks: { inner: { internal: true } } }, CUSTOM],
  [{ networks: { inner: { subnets: [{ subnet: '10.9.0.0/24' }] } } }, CUSTOM],
  [{ mounts: [{ volume: 'outer', to: '/data', existing: true }] }, CUSTOM],
  [{ mounts: [{ volume: 'data', to: '/data', driver: 'local' }] }, CUSTOM],
  [{ mounts: [{ volume: 'data', to: '/data', subpath: 'part' }] }, CUSTOM],
])('%j is refused', async ([fields, message]) => {
  const tool = service({ name: 'tool', dependsOn: [base], containers: [{ ...idle, ...fields }] });
  const error = await rejection(testRunner(engine, [tool]).setUp());
  expect(error).toMatchObject({ code: 'INVALID_SPEC', message: expect.stringMatching(message) });
});

test('a container cannot depend on a server that is already on this machine', async () => {
  const ports = [{ name: 'api', host: 6443, existing: true }];
  const outer = inProcess({ name: 'outer', ports, start() {} });
  const tool = service({ name: 'tool', dependsOn: [outer], containers: [idle] });
  const error = await rejection(testRunner(engine, [tool]).setUp());
  expect(error.message).toMatch(/dependsOn "outer" runs on this machine/);
});

test('replicas share a name and have their own, with aliases and postStart in each', async () => {
  const container = {
    ...web,
    command: sh('exec httpd -f -p 8080 -h /tmp'),
    aliases: ['pool', 'member-1'],
    postStart: [{ command: sh('hostname > /tmp/index.html') }],
  };
  const farm = service({ name: 'farm', replicas: 2, containers: [container] });
  const script = `for name in member-1 member-2 farm-2; do wget -qO- $name:8080; done
    for name in pool farm; do nslookup -type=a $name | grep -c '^Address: 10.244.[0-9.]*$'; done`;
  const client = job({
    name: 'client',
    dependsOn: [farm],
    container: { image: BUSYBOX, command: sh(script) },
  });
  const box = testRunner(engine, [client]);
  await box.setUp();
  expect(await box.control(client).logs()).toBe('farm\nfarm-2\nfarm-2\n2\n2\n');
});

test('a log is followed to its preStop, and a proxy cuts and heals', async () => {
  const container = { ...web, preStop: [{ command: sh('echo leaving > /proc/1/fd/1') }] };
  const spec = service({
    name: 'site',
    containers: [container],
    provides: ({ ports }) => ({ url: `http://${ports.http.host}:${ports.http.port}` }),
  });
  const box = testRunner(engine, [spec]);
  await box.setUp();
  const link = await box.proxy(spec);
  link.cut();
  await expect(textAt(link.url)).rejects.toThrow();
  link.heal();
  await expect.poll(() => textAt(link.url), PATIENTLY).toBe('hello\n');

  let log = '';
  const following = box.control(spec).followLogs((text) => (log += text));
  await box.control(spec).exec(sh('echo working > /proc/1/fd/1'));
  await expect.poll(() => log, PATIENTLY).toBe('working\n');
  await box.control(spec).stop();
  await following;
  expect(log).toBe('working\nleaving\n');
});

test('keepOnFailure leaves a pod that can be entered, under a lease of an hour', async () => {
  const { name, kubeconfig } = await newNamespace();
  const logger = recordingLogger();
  const options = { app: uniqueApp(), engine: kubernetesEngine({ kubeconfig }), logger };
  const box = runner({ ...options, services: [base], keepOnFailure: true });
  await box.use(() => {});
  await expect.poll(() => objectsIn(name), PATIENTLY).toBe('');

  await rejection(box.use(() => Promise.reject(new Error('A test failed.'))));
  const deadline = `get jobs -n ${name} -o jsonpath={.items[*].spec.activeDeadlineSeconds}`;
  expect(Number(await kubectl(deadline))).toBeGreaterThan(3600);
  const [, enter] = /Look inside with: kubectl (.*)/.exec(logger.lines.warn.join('\n'))!;
  expect(await kubectl(enter!.replace(' -it', '').replace(/sh$/, 'hostname'))).toBe('base');
  await kubectl(`delete jobs -n ${name} --all`);
  await expect.poll(() => objectsIn(name), PATIENTLY).toBe('');
});
