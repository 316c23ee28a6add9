import fc from 'fast-check';
import { afterEach, expect, test, vi } from 'vitest';
import { hasBegun } from '../../../../src/interpreters/engines/kubernetes/containers/status.js';
import { defaultEngine } from '../../../../src/interpreters/engines/choose.js';
import { labelValue, objectName } from '../../../../src/interpreters/engines/kubernetes/objects.js';
import { kubernetesEngine } from '../../../../src/kubernetes.js';

afterEach(() => void vi.unstubAllEnvs());

test('any text gives a valid name and a valid label, and two texts never give the same', () => {
  const text = fc.oneof(
    fc.string({ unit: 'grapheme', minLength: 1 }),
    fc.stringMatching(/^[aA1_.-]{1,90}$/),
  );
  const property = fc.property(text, text, (one, other) => {
    expect(objectName(one)).toMatch(/^[a-z]([a-z\d-]{0,54}[a-z\d])?$/);
    expect(labelValue(one)).toMatch(/^[a-z\d]([\w.-]{0,61}[a-z\d])?$/i);
    expect(objectName(one) === objectName(other)).toBe(one === other);
    expect(labelValue(one) === labelValue(other)).toBe(one === other);
  });
  fc.assert(property, { seed: 1 });
});

test('kept objects are found under these names', () => {
  expect(labelValue('My_shop.1')).toBe('My_shop.1');
  expect(labelValue('com.example/shop')).toMatchInlineSnapshot(`"com-example-shop-502aafa76b4d"`);
  expect(objectName('shop-my_db-1a2b3c4d')).toMatchInlineSnapshot(
    `"shop-my-db-1a2b3c4d-0565ce74ebb9"`,
  );
});

test('only SERVICEBOX_ENGINE picks a cluster', () => {
  vi.stubEnv('KUBECONFIG', '/a/kubeconfig');
  expect(
    ['', 'docker', 'kubernetes'].map(
      (name) => (vi.stubEnv('SERVICEBOX_ENGINE', name), defaultEngine().kind),
    ),
  ).toEqual(['docker', 'docker', 'kubernetes']);
  vi.stubEnv('SERVICEBOX_ENGINE', 'k8s');
  expect(defaultEngine).toThrow('must be "docker" or "kubernetes", not "k8s"');
});

test('bad options are named', () => {
  const options = { namespace: '../x', endpoints: 'both', contxt: 'a' } as never;
  expect(() => kubernetesEngine(options)).toThrow(/(options\.(namespace|endpoints)[^]*){2}/);
});

test('a container that a service mesh has added is not taken for ours', () => {
  const containerStatuses = [
    { name: 'istio-proxy', state: { running: {} } },
    { name: 'main', state: { waiting: {} } },
  ];
  expect(hasBegun({ status: { containerStatuses } } as never)).toBe(false);
});
