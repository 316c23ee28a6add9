import { service } from 'servicebox';
import { expect, test } from 'vitest';
import { kubernetesEngine } from '../../../../src/kubernetes.js';
import { testRunner } from '../../../support/harness.js';
import { idle } from '../../../support/specs.js';
import { kubectl, newNamespace } from './support.js';

test('a network has an Endpoints object with all its names, for kube-dns, until it is removed', async () => {
  const { name: namespace } = await newNamespace();
  const [a, b] = ['a', 'b'].map((name) => service({ name, containers: [idle] }));
  const c = service({ name: 'c', dependsOn: [a!, b!], containers: [idle] });
  const names = async () =>
    `${await kubectl(`get endpoints -n ${namespace} -o jsonpath={..hostname}`)}`
      .match(/\w+/g)
      ?.sort();
  await testRunner(kubernetesEngine({ namespace }), [c], { app: 'test/names' }).use(async () =>
    expect(await names()).toEqual(['a', 'b', 'c']),
  );
  await expect.poll(names, { timeout: 30_000 }).toBeUndefined();
});
