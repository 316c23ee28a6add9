import { readFileSync } from 'node:fs';
import { memoryEngine, registryFromJSON } from 'servicebox';
import { expect, test } from 'vitest';
import { testRunner, thrown } from '../support/harness.js';
import { site } from '../support/specs.js';

const stored = readFileSync(new URL('fixtures/registry-1.json', import.meta.url), 'utf8');

test('a registry in format 1 opens whole', () => {
  const registry = registryFromJSON(stored);
  const at = (port: number) => ({ host: '127.0.0.1', port, containerPort: 53 });
  expect(registry.get('my-dns')).toEqual({
    url: 'dns://127.0.0.1:24817',
    zones: ['test'],
    ports: { udp: at(24817), tcp: at(24818) },
  });
  expect(registry.locationFor('my-dns', 53)).toEqual(at(24818));
  expect(registry.locationFor('my-dns', 'udp')).toEqual(at(24817));
  expect(registry.envFor('my-dns')).toEqual({
    MY_DNS_HOST: '127.0.0.1',
    MY_DNS_HOSTPORT_FOR_53: '24818',
    MY_DNS_HOSTPORT_FOR_53_UDP: '24817',
  });
  expect(registry.timings['my-dns']).toEqual({ pull: 1, create: 2, start: 3, ready: 4, init: 5 });
  expect(JSON.parse(JSON.stringify(registry))).toEqual(JSON.parse(stored));
});

test('a registry survives a trip through JSON', async () => {
  const web = site('constructor');
  const registry = await testRunner(memoryEngine(), [web]).setUp();
  const copy = registryFromJSON(JSON.stringify(registry));
  expect(copy.get(web)).toEqual(registry.get(web));
  expect([copy.envFor(), copy.timings]).toEqual([registry.envFor(), registry.timings]);
});

test.each([
  [(r) => r.get('my-dsn'), 'Did you mean "my-dns"?'],
  [(r) => r.get('toString'), 'no service "toString"'],
  [(r) => r.envFor(undefined), 'not undefined'],
  [(r) => r.locationFor('my-dns', 80), 'Its ports: udp (53), tcp (53).'],
])('what is not there is an error: %#', (read, message) => {
  const error = thrown(() => read(registryFromJSON(stored)));
  expect(error.code).toBe('UNKNOWN_ENDPOINT');
  expect(error.message).toContain(message);
});

test.each([
  ['{"password": hunter2', 'not valid JSON'],
  ['{"format": 2}', 'Upgrade this copy'],
  ['{"format": 1, "services": [{}]}', 'services[0].name'],
])('%s is not a registry', (text, message) => {
  expect(thrown(() => registryFromJSON(text)).message).toContain(message);
});
