import { runner, service } from '../../dist/index.js';
import { postgres, redis } from '../../dist/services.js';
import { migrate, MIGRATIONS, POSTGRES, REDIS } from '../workload.js';

export async function start({ redises = 0, generic, database, migrated, cache, reuse }) {
  const migrating = { key: MIGRATIONS, repeatable: true, run: ({ url }) => migrate(url) };
  const init = migrated ? migrating : undefined;
  const db = postgres({ image: POSTGRES, init });
  const caches = Array.from({ length: redises }, (_, n) =>
    generic
      ? service({ name: `redis-${n}`, containers: [{ image: REDIS, ports: { redis: 6379 } }] })
      : redis({ name: `redis-${n}`, image: REDIS }),
  );
  const services = database ? [db, ...caches] : caches;
  const box = runner({ app: 'servicebox/bench', services, cache, reuse });
  const registry = await box.setUp();
  return {
    url: database && registry.get(db).url,
    redisUrls: caches
      .map((spec) => registry.locationFor(spec, 6379))
      .map(({ host, port }) => `redis://${host}:${port}`),
    clean: () => box.isolate(db),
    stop: ({ remove } = {}) => box.tearDown({ remove }),
  };
}
