import { PostgreSqlContainer } from '@testcontainers/postgresql';
import { RedisContainer } from '@testcontainers/redis';
import { GenericContainer } from 'testcontainers';
import { migrate, POSTGRES, REDIS, templateClones, TUNED } from '../workload.js';

async function postgres({ migrated, reuse, copies, template, tuned }) {
  const definition = new PostgreSqlContainer(POSTGRES);
  if (tuned)
    definition.withCommand(TUNED.command).withEnvironment(TUNED.env).withTmpFs(TUNED.tmpfs);
  const container = await (reuse ? definition.withReuse() : definition).start();
  const url = container.getConnectionUri();
  if (migrated) await migrate(url);
  if (template) return { container, url, ...(await templateClones(url)) };
  if (copies) await container.snapshot();
  return {
    container,
    url,
    clean: async () => ({ url, release: () => container.restoreSnapshot() }),
  };
}

export async function start(options) {
  const { redises = 0, generic, database, reuse } = options;
  const [db, ...caches] = await Promise.all([
    database && postgres(options),
    ...Array.from({ length: redises }, () =>
      (generic
        ? new GenericContainer(REDIS).withExposedPorts(6379)
        : new RedisContainer(REDIS)
      ).start(),
    ),
  ]);
  return {
    url: db?.url,
    redisUrls: caches.map((each) => `redis://${each.getHost()}:${each.getMappedPort(6379)}`),
    clean: db?.clean,
    async stop({ remove = !reuse } = {}) {
      await db?.close?.();
      if (remove) await Promise.all([db?.container, ...caches].map((each) => each?.stop()));
    },
  };
}
