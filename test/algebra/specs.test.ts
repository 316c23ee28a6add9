import { configure, job, memoryEngine, runner, service } from 'servicebox';
import { describe, expect, test } from 'vitest';
import { diff } from '../../src/algebra/diff.js';
import { withPrefix } from '../../src/algebra/image.js';
import { rejection, testRunner, thrown } from '../support/harness.js';
import { idle, site } from '../support/specs.js';

async function envOf(spec, name = spec.name) {
  const engine = memoryEngine();
  const registry = await testRunner(engine, [spec]).setUp();
  return { registry, ...engine.containers().find(({ alias }) => alias === name)! };
}

test('a spec is a frozen copy of its fields', () => {
  const env = { A: '1' };
  const spec = service({ name: 'a', containers: [{ image: 'x', env }] });
  env.A = '2';
  expect(spec).toMatchObject({ containers: [{ env: { A: '1' } }] });
  expect(Object.isFrozen(spec['containers'][0].env)).toBe(true);
});

describe('wiring', () => {
  const db = site('my-db');
  const app = (env) => service({ name: 'app', dependsOn: [db], containers: [{ ...idle, env }] });

  test('a container sees names and container ports, and a test sees published ones', async () => {
    const { env, registry } = await envOf(
      app(({ deps }) => ({ URL: deps['my-db'].url, N: 5, ON: false, NONE: undefined })),
    );
    expect(env).toEqual({
      MY_DB_HOST: 'my-db',
      MY_DB_HOSTPORT_FOR_8080: '8080',
      URL: 'http://my-db:8080',
      N: '5',
      ON: 'false',
    });
    expect(registry.get(db).url).toBe(`http://127.0.0.1:${registry.locationFor(db, 8080).port}`);
  });

  test('its own env wins', async () => {
    expect((await envOf(app({ MY_DB_HOST: 'mine' }))).env.MY_DB_HOST).toBe('mine');
  });

  test.each([
    [({ deps }) => deps.db, 'There is no deps.db.'],
    [({ deps }) => deps['my-db'].uri, 'Did you mean "url"?'],
    [({ deps }) => deps['my-db'].ports.https, 'Did you mean "http"?'],
    [({ published }) => published.http, 'There is no published.http.'],
  ])('a misspelt name is an error in JavaScript too: %#', async (read, message) => {
    const error = await rejection(envOf(app((wiring) => ({ A: read(wiring) }))));
    expect(error).toMatchObject({ code: 'UNKNOWN_ENDPOINT', service: 'app' });
    expect(error.message).toContain(message);
  });

  test.each([() => ({ at: new Date() }), async () => ({}), () => ({ ports: 1 })])(
    'provides must return JSON under free names: %#',
    async (provides) => {
      const spec = service({ name: 'a', containers: [idle], provides } as never);
      expect(await rejection(envOf(spec))).toMatchObject({ code: 'INVALID_SPEC', service: 'a' });
    },
  );
});

describe('configure', () => {
  const base = service({
    name: 'app',
    dependsOn: [site('db')],
    containers: [{ image: 'app:1', env: ({ deps }) => ({ DB: deps.db.url, A: 1, B: 1 }) }],
  });

  test('changes a copy', async () => {
    const copy = configure(base, { name: 'two', image: 'app:2', env: { A: 2, B: undefined } });
    const { env, image } = await envOf(copy);
    expect(image).toMatch(/app:2$/);
    expect(env).toMatchObject({ DB: 'http://db:8080', A: '2' });
    expect(env).not.toHaveProperty('B');
    expect((await envOf(base)).env.A).toBe('1');
  });

  test('replaces a dependency of the same name, and adds the others', () => {
    const dependsOn = [configure(site('db'), { image: 'db:2' }), site('mail')];
    const plan = runner({ app: 'a', services: [configure(base, { dependsOn })] }).plan();
    expect(plan.stages).toEqual([['db', 'mail'], ['app']]);
    expect(plan.services[0]!.containers[0]!.image).toBe('db:2');
  });

  test('refuses a change that it does not know', () => {
    expect(thrown(() => configure(base, { imag: 'x' } as never)).message).toContain('"image"');
  });
});

test('a network is planned only where a container must reach another', () => {
  const networks = (...services) => runner({ app: 'a', services }).plan().networks;
  const db = site('db');
  expect(networks(db, site('cache'))).toEqual([]);
  expect(networks(job({ name: 'j', dependsOn: [db], container: idle }))).toEqual(['default']);
  expect(networks(service({ name: 's', containers: [idle, idle] }))).toEqual(['default']);
});

test.each([
  ['redis:8', 'mirror.test/hub/redis:8'],
  ['docker.io/shop/api', 'mirror.test/hub/shop/api'],
  [`redis@sha256:${'a'.repeat(64)}`, `mirror.test/hub/redis@sha256:${'a'.repeat(64)}`],
  ['ghcr.io/shop/api:1', 'ghcr.io/shop/api:1'],
  ['localhost/api', 'localhost/api'],
  ['host:5000/api', 'host:5000/api'],
  ['a'.repeat(64), 'a'.repeat(64)],
])('a mirror turns %s into %s', (reference, expected) => {
  expect(withPrefix(reference, 'mirror.test/hub')).toBe(expected);
});

test('a diff names fields and hides hashed values', () => {
  const before = { image: 'a', 'env.KEY': '#1', gone: 'x', same: 'y' };
  expect(diff(before, { image: 'b', 'env.KEY': '#2', 'env.NEW': '#3', same: 'y' })).toEqual([
    'env.KEY: changed',
    'env.NEW: added',
    'gone: removed',
    'image: a -> b',
  ]);
});
