import { configure, type Spec } from 'servicebox';
import type { PostgresOptions } from 'servicebox/services';
// Compiled, never run, as specs.ts is.
import { type Endpoint, runner } from 'servicebox';
import { kafka, nginx, postgres, rabbitmq, redis, schemaRegistry } from 'servicebox/services';

const db = postgres({ name: 'db', init: { run: ({ url, ports }) => url + ports.postgres.port } });
const cache = redis();
const broker = rabbitmq({ ports: { management: 15672, amqp: { port: 5672, host: 5672 } } });
const front = nginx({
  dependsOn: [db, cache],
  config: ({ deps, published }) => `${deps.db.database} ${published.http.port}`,
  env: ({ deps }) => ({ CACHE: deps.redis.url }),
});
const schemas = schemaRegistry({ name: 'schemas', kafka: kafka({ name: 'bus' }) });
const box = runner({
  app: 'types',
  services: [front, broker, schemas, schemaRegistry(), postgres()],
});
const registry = await box.setUp();

db.name satisfies 'db';
registry.get('postgres').password satisfies string;
registry.get('redis').database satisfies number;
registry.get('bus').brokers satisfies string[];
registry.get('kafka').ports.internal satisfies Endpoint;
registry.get('schemaRegistry').url satisfies string;
registry.locationFor(broker, 15672) satisfies Endpoint;
(await box.isolate(db)).url satisfies string;

// @ts-expect-error: 'uri' does not exist
void registry.get(db).uri;
// @ts-expect-error: 'http' does not exist
void registry.get(db).ports.http;
// @ts-expect-error: 'username' does not exist
postgres({ username: 'me' });
// @ts-expect-error: 'vhost' does not exist
postgres({ init: { run: ({ vhost }) => vhost } });
// @ts-expect-error: 'cache' does not exist
nginx({ dependsOn: [db], config: ({ deps }) => deps.cache.url });
// @ts-expect-error: is not assignable
schemaRegistry({ kafka: db });

// `configure` takes a ready-made service's own options, and keeps doing so.
const extended = configure(postgres({ name: 'db' }), {
  migrations: (steps) => [...steps, { from: 'migrations' }],
  args: ['-c', 'wal_level=logical'],
});
export const again: Spec<'db'> = configure(extended, { isolate: 'server', tls: true });
// @ts-expect-error 'migrations' does not exist
configure(redis(), { migrations: { from: 'migrations' } });
export const options: PostgresOptions = { database: 'shop' };
