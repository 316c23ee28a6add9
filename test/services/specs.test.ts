import fc from 'fast-check';
import { configure, isServiceboxError, memoryEngine, runner, service, type Spec } from 'servicebox';
import { describe, expect, test } from 'vitest';
import { definitionOf } from '../../src/algebra/definition.js';
import * as services from '../../src/services/index.js';
import { addressOf } from '../../src/services/factory/address.js';

const { kafka, mongo, mosquitto, mysql, nats, postgres, redis, schemaRegistry } = services;
const { httpStub: _withoutImage, ...inImages } = services;
const everyService = Object.entries(inImages) as [string, (options?: object) => Spec][];

/** Runs a spec on the memory engine, and returns its values from both viewpoints. */
async function resolve(spec: Spec) {
  let inside: Record<string, unknown> = {};
  const dependant = service({
    name: 'dependant',
    dependsOn: [spec],
    containers: [{ image: 'busybox', env: ({ deps }) => ((inside = { ...deps[spec.name] }), {}) }],
  });
  const box = runner({ app: 'test/specs', services: [dependant], engine: memoryEngine() });
  const outside: Record<string, unknown> = await box.use((registry) => registry.get(spec));
  return { outside, inside };
}

const containerOf = (spec: Spec) =>
  (spec as never as { containers: [Record<string, never>] }).containers[0];
const envOf = (spec: Spec, wiring: object) =>
  (containerOf(spec).env as (w: object) => object)(wiring);

test('there are twenty-six services in images', () => expect(everyService).toHaveLength(26));

describe.each(everyService)('%s', (name, make) => {
  test('has its own name and a pinned image, and plans beside a second version', () => {
    const broker = name === 'schemaRegistry' ? { kafka: kafka({ name: 'second' }) } : {};
    const other = make({ name: 'other', image: 'other:1', ...broker });
    const plan = runner({ app: 'test/specs', services: [make(), other] }).plan();
    const imageOf = (name: string) =>
      plan.services.find((s) => s.name === name)?.containers[0]?.image;
    expect(imageOf(name)).toMatch(/:v?\d+\.\d+/);
    expect(imageOf('other')).toBe('other:1');
  });

  test('provides an address for each viewpoint, also under a new name', async () => {
    const { outside, inside } = await resolve(configure(make(), { name: 'renamed' }));
    expect([outside.host, inside.host]).toEqual(['127.0.0.1', 'renamed']);
    for (const { url, host, port } of [outside, inside]) expect(url).toContain(`${host}:${port}`);
    expect(outside.port).not.toBe(inside.port);
  });
});

test('any login survives the trip through a URL', () => {
  const text = fc.string({ unit: 'grapheme', minLength: 1 });
  const property = fc.property(text, text, (user, password) => {
    const url = new URL(addressOf('db', { host: '::1', port: 1 }, { user, password }).url);
    expect([url.username, url.password].map(decodeURIComponent)).toEqual([user, password]);
    expect(url.host).toBe('[::1]:1');
  });
  fc.assert(property, { seed: 1 });
});

test('Kafka advertises to each viewpoint the address that it provides there', async () => {
  expect((await resolve(kafka())).inside.brokers).toEqual(['kafka:9093']);
  const wiring = { alias: 'bus', published: { kafka: { host: '10.0.0.2', port: 24817 } } };
  expect(envOf(kafka(), wiring)).toMatchObject({
    KAFKA_ADVERTISED_LISTENERS: 'HOST://10.0.0.2:24817,INTERNAL://bus:9093,SELF://localhost:9095',
  });
});

test('the schema registry stores its schemas in the broker that it is given', () => {
  const spec = schemaRegistry({ kafka: kafka({ name: 'bus' }) });
  expect(envOf(spec, { deps: { bus: { brokers: ['bus:9093'] } } })).toMatchObject({
    SCHEMA_REGISTRY_KAFKASTORE_BOOTSTRAP_SERVERS: 'PLAINTEXT://bus:9093',
  });
});

test("Mongo's URL says how to log in or to reach a replica set", async () => {
  const urlOf = async (spec: Spec) => (await resolve(spec)).inside.url;
  expect(await urlOf(mongo({ password: 'a@b' }))).toBe(
    'mongodb://test:a%40b@mongo:27017/test?authSource=admin',
  );
  expect(await urlOf(mongo({ replicaSet: true }))).toBe(
    'mongodb://mongo:27017/test?directConnection=true',
  );
});

test("the user's settings follow the service's own", () => {
  const container = containerOf(
    postgres({
      args: ['-c', 'fsync=on'],
      env: { TZ: 'UTC', POSTGRES_INITDB_ARGS: undefined },
      ports: { postgres: { port: 5432, host: 5432 }, metrics: 9187 },
      container: { shmSize: '1g' },
    }),
  );
  expect((container.command as string[]).slice(-2)).toEqual(['-c', 'fsync=on']);
  expect(container).toMatchObject({
    env: { TZ: 'UTC', POSTGRES_USER: 'test', POSTGRES_INITDB_ARGS: undefined },
    ports: { postgres: { host: 5432 }, metrics: 9187 },
    shmSize: '1g',
  });
});

test.each([redis, nats, mosquitto])(
  'equal options give equal containers, with no password in the command',
  (make) => {
    const [a, b] = [1, 2].map(() => containerOf(make({ password: 'hunter2' })));
    expect(a).toEqual(b);
    expect(`${a!.command}`).not.toContain('hunter2');
  },
);

test.each<[(options: never) => unknown, unknown, string]>([
  [postgres, 'postgres:17', 'options must be an object'],
  [postgres, null, 'options must be an object'],
  [postgres, { username: 'a' }, 'username is not a known field. Did you mean "user"?'],
  [postgres, { password: 20252026 }, 'password must be a string that is not empty'],
  [redis, { migrations: { from: 'db' } }, 'migrations is not a known field'],
  [postgres, { password: 'hunter2\n' }, 'password must be a string that is not empty'],
  [postgres, { password: 'hunter2ﬁ' }, 'NFKC'],
  [postgres, { user: 'pg_me' }, 'reserves'],
  [postgres, { database: 'a/b' }, 'database may hold only'],
  [postgres, { env: { POSTGRES_PASSWORD: 'hunter2' } }, 'Use the option password'],
  [postgres, { ports: { postgres: 5433 } }, 'must stay 5432'],
  [postgres, { mounts: [{ volume: 'v', to: '/var/lib/postgresql/data' }] }, 'Add durable: true'],
  [postgres, { container: { env: {} } }, 'set through other options'],
  [mysql, { password: "hunter2'" }, 'does not escape them'],
  [redis, { copies: 0 }, 'from 1 to 10000'],
  [nats, { user: 'me' }, 'user needs a password too'],
  [mongo, { password: 'hunter2', replicaSet: true }, 'cannot go with a password'],
  [
    mongo,
    { replicaSet: true, files: [{ to: '/docker-entrypoint-initdb.d/a.js', content: '' }] },
    'Use the option init',
  ],
  [schemaRegistry, { kafka }, 'such as kafka()'],
])('bad options are refused, without showing a secret: %#', async (make, options, expected) => {
  const error = await (async () => make(options as never))().catch((thrown) => thrown);
  expect(isServiceboxError(error) && error.code).toBe('INVALID_SPEC');
  expect(error.message).toContain(expected);
  expect(error.message).not.toMatch(/hunter2|20252026/);
});

test.each([
  [{}, '--auth-host=scram-sha-256'],
  [{ POSTGRES_INITDB_ARGS: '--no-sync' }, '--no-sync --auth-host=scram-sha-256'],
  [{ POSTGRES_INITDB_ARGS: '--auth-local=peer' }, '--auth-local=peer --auth-host=scram-sha-256'],
  [{ POSTGRES_INITDB_ARGS: '--auth-host=md5' }, '--auth-host=md5'],
  [{ POSTGRES_INITDB_ARGS: '-A trust' }, '-A trust'],
  [{ POSTGRES_HOST_AUTH_METHOD: 'trust' }, undefined],
])('behind a forwarder, Postgres with %o gets the arguments %s', (env, expected) => {
  expect(definitionOf(postgres()).closeLoopback!(env).POSTGRES_INITDB_ARGS).toBe(expected);
});
