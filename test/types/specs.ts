// Compiled, never run. Each line under `@ts-expect-error` must fail to compile, and the text after
// the colon must be part of the compiler's message.
import {
  configure,
  container,
  type Deps,
  type Endpoint,
  hostProcess,
  inProcess,
  job,
  ready,
  type Registry,
  type Runner,
  runner,
  service,
  type Spec,
  type Wiring,
} from 'servicebox';

type Same<A, B> =
  (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
declare function typeOf<A>(value: A): { is<B>(...proof: Same<A, B> extends true ? [] : [A]): void };

const cache = service({
  name: 'cache',
  containers: [{ image: 'redis:8-alpine', ports: { redis: 6379 } }],
  ready: ready.tcp('redis', { send: 'PING\r\n', expect: '+PONG' }),
  provides: ({ ports }) => ({ url: `redis://${ports.redis.host}:${ports.redis.port}` }),
});

const api = service({
  name: 'api',
  dependsOn: [cache],
  containers: [
    {
      image: 'shop/api:1.4',
      ports: { http: 8080, dns: { port: 53, protocol: 'udp' } },
      env: ({ deps, published }) => ({ CACHE_URL: deps.cache.url, PORT: published.http.port }),
    },
    { image: 'sidecar', name: 'side' },
    {
      image: 'admin',
      ports: { admin: { port: 9000, host: 9000 } },
      command: ({ alias }) => [alias],
    },
  ],
  ready: ready.http('http', { path: '/health' }),
});

const box = runner({ app: 'com.example/shop', services: [api] });
const registry = await box.setUp();
typeOf(registry.get(cache).url).is<string>();
typeOf(registry.get('cache').url).is<string>();
typeOf(registry.get('api').ports.http).is<Endpoint>();
typeOf(registry.timings.cache.ready).is<number>();
typeOf(api.name).is<'api'>();
registry.locationFor(api, 8080);
registry.locationFor(api, 53);
registry.locationFor('api', 'admin');
registry.envFor(cache);
export const general: [Runner, Registry, readonly Spec[]] = [box, registry, [api, cache]];

const other = service({ name: 'other', containers: [{ image: 'x' }] });

// @ts-expect-error: '"cach"' is not assignable
registry.get('cach');
// @ts-expect-error: '"other"' is not assignable
registry.get(other);
// @ts-expect-error: Property 'uri' does not exist
void registry.get(cache).uri;
// @ts-expect-error: Did you mean 'http'?
void registry.get(api).ports.htttp;
// @ts-expect-error: '8081' is not assignable
registry.locationFor(api, 8081);
// @ts-expect-error: '"redis"' is not assignable
registry.locationFor(api, 'redis');
// @ts-expect-error: '"db"' is not assignable
box.control('db');

service({
  name: 'mistakes',
  dependsOn: [cache],
  containers: [
    {
      image: 'x',
      ports: { http: 80 },
      // @ts-expect-error: Did you mean 'cache'?
      env: ({ deps }) => ({ URL: deps.cachee.url }),
      // @ts-expect-error: Property 'redis' does not exist
      command: ({ published }) => [published.redis.port],
    },
  ],
  // @ts-expect-error: Property 'web' does not exist
  provides: ({ ports }) => ({ port: ports.web.port }),
});

const web = { image: 'x', ports: { http: 80 } };
// @ts-expect-error: '"htp"' is not assignable to type '"http"'
service({ name: 'a', containers: [web], ready: ready.http('htp') });
// @ts-expect-error: '"htp"' is not assignable to type '"http"'
service({ name: 'a', containers: [web], ready: ready.all(ready.tcp('http'), ready.tcp('htp')) });
// @ts-expect-error: Did you mean to write 'dependsOn'?
service({ name: 'a', containers: [web], dependOn: [cache] });
// @ts-expect-error: Did you mean to write 'command'?
service({ name: 'a', containers: [{ image: 'x', comand: ['ls'] }] });
// @ts-expect-error: 'string' is not assignable to type 'Spec
service({ name: 'a', containers: [web], dependsOn: ['cache'] });
// @ts-expect-error: 'Date' is not assignable
service({ name: 'a', containers: [web], provides: () => ({ at: new Date() }) });
// @ts-expect-error: ProvidesMustBeWrittenAboveThis
service({ name: 'a', containers: [web], ready: ({ url }) => url, provides: (_) => ({ url: '' }) });
// @ts-expect-error: Property 'cache' does not exist
service({ name: 'a', containers: [{ image: 'x', env: ({ deps }) => ({ A: deps.cache.url }) }] });

const db = service({
  name: 'db',
  containers: [{ image: 'postgres', ports: { sql: 5432 } }],
  provides: ({ ports }) => ({ url: `postgres://${ports.sql.host}`, port: ports.sql.port }),
  ready: ready.all(
    ready.tcp('sql'),
    ready.log(/ready/, { times: 2 }),
    ready.check(({ ports, signal }) => {
      typeOf(ports.sql).is<Endpoint>();
      typeOf(signal).is<AbortSignal>();
    }),
    ready.check(({ url }: { url: string }) => url),
    { timeout: 1000 },
  ),
  init: { run: async ({ url, exec }) => (await exec(['psql', url])).exitCode, key: ['v1'] },
  isolate: { open: ({ url }) => ({ create: (id) => ({ url: url + id }), drop: (_, c) => c.url }) },
});

const early = service({
  name: 'early',
  containers: [web],
  ready: async ({ ports }) => ports.http.port > 0,
  provides: ({ ports }) => ({ port: ports.http.port }),
});

const checked = service({
  name: 'checked',
  containers: [web],
  provides: ({ ports }) => ({ port: ports.http.port }),
  ready: ready.check(({ port, signal }: { port: number; signal: AbortSignal }) => [port, signal]),
});
service({ name: 'a', containers: [web], ready: ready.check(({ ports }) => ports.http.port) });
const provides = () => ({ url: '' });
service({ name: 'a', containers: [web], provides, ready: ready.check(({ url }) => url.length) });
// @ts-expect-error: Property 'htp' does not exist
service({ name: 'a', containers: [web], ready: ready.check(({ ports }) => ports.htp) });
// @ts-expect-error: Property 'uri' is missing
service({ name: 'a', containers: [web], provides, ready: ready.check((_: { uri: string }) => 1) });

const reusable = container({
  image: 'x',
  ports: { metrics: 9090 },
  env: ({ published }) => ({ PORT: published.metrics.port }),
});
const needsDb = container({
  image: 'x',
  env: ({ deps }: Wiring<Deps<typeof db>, object>) => ({ DB: deps.db.url }),
});
const both = service({ name: 'both', dependsOn: [db, cache], containers: [reusable, needsDb] });
// @ts-expect-error: Property 'db' is missing
service({ name: 'a', dependsOn: [cache], containers: [needsDb] });

const migrate = job({
  name: 'migrate',
  dependsOn: [db],
  container: { image: 'x', command: ({ deps }) => ['migrate', deps.db.url] },
});
const app = hostProcess({
  name: 'app',
  dependsOn: [db, migrate],
  ports: ['http', { name: 'debug', host: 9229 }],
  command: ['node', 'server.js'],
  env: ({ deps, published }) => ({ PORT: `${published.http.port}`, DB: deps.db.url }),
  ready: ready.http('http'),
});
const fake = inProcess({
  name: 'fake',
  ports: ['http'],
  start:
    async ({ published }) =>
    () =>
      typeOf(published.http).is<Endpoint>(),
});
// @ts-expect-error: Property 'https' does not exist
inProcess({ name: 'a', ports: ['http'], start: ({ published }) => void published.https });

const renamed = configure(db, {
  name: 'orders',
  dependsOn: [cache],
  env: ({ deps }) => ({ CACHE: deps.cache.url }),
});
configure(api, { dependsOn: [configure(cache, { image: 'valkey' })] });
// @ts-expect-error: is not assignable
configure(api, { dependsOn: [configure(other, { name: 'cache' })] });

await using all = runner({ app: 'a', services: [early, checked, both, app, fake, renamed] });
await all.use((found) => {
  typeOf(found.get('early').port).is<number>();
  typeOf(found.get('orders').url).is<string>();
  typeOf(found.get('both').ports.metrics).is<Endpoint>();
  typeOf(found.get(app).ports.debug).is<Endpoint>();
  found.get('migrate');
});
await using copy = await all.isolate(db);
typeOf(copy.url).is<string>();

declare const untyped: readonly Spec[];
const loose = await runner({ app: 'a', services: [...untyped, cache] }).setUp();
typeOf(loose.get('any').ports.http).is<Endpoint | undefined>();
typeOf(loose.get('cache').url).is<string>();
loose.locationFor('any', 80);
