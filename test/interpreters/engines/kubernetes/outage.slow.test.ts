import { readFileSync } from 'node:fs';
import { job } from 'servicebox';
import { expect, test } from 'vitest';
import { kubernetesEngine } from '../../../../src/kubernetes.js';
import { testRunner } from '../../../support/harness.js';
import { BUSYBOX, sh, site } from '../../../support/specs.js';
import { kubectl, newNamespace, PATIENTLY, textAt } from './support.js';

test('a set-up and its endpoints outlast a restart of the API server', async () => {
  const { name, kubeconfig } = await newNamespace();
  const slow = job({
    name: 'slow',
    dependsOn: [site('early')],
    container: { image: BUSYBOX, command: sh('sleep 10; wget -qO- early:8080') },
  });
  const box = testRunner(kubernetesEngine({ kubeconfig }), [slow]);
  const starting = box.setUp();
  const phase = () =>
    kubectl(`get pods -n ${name} -l servicebox.service=slow -o jsonpath={.items[*].status.phase}`);
  await expect.poll(phase, PATIENTLY).toBe('Running');
  process.kill(Number(readFileSync(process.env.SERVICEBOX_TEST_API_PID_FILE!, 'utf8')), 'SIGKILL');
  await expect(phase()).rejects.toThrow();

  expect(await textAt((await starting).get('early').url)).toBe('hello\n');
  expect(await box.control(slow).logs()).toBe('hello\n');
}, 300_000);
