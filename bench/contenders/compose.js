// `docker compose up --wait`, with health checks as frequent as the peer's.
import { execFileSync } from 'node:child_process';
import getPort from 'get-port';
import { LOGIN, migrate, POSTGRES, postgresUrl, REDIS } from '../workload.js';

const binary = process.env.SERVICEBOX_TEST_COMPOSE;
const [program, ...words] = binary ? [binary] : ['docker', 'compose'];

const serviceOf = (image, ports, test, environment) => ({
  image,
  environment,
  ports: [`127.0.0.1:${ports.join(':')}`],
  healthcheck: { test, interval: '250ms', retries: 1000 },
});

export async function start({ redises = 0, database, migrated }) {
  const [port, ...ports] = await Promise.all(Array.from({ length: redises + 1 }, () => getPort()));
  const services = Object.fromEntries(
    ports.map((each) => [`redis-${each}`, serviceOf(REDIS, [each, 6379], 'redis-cli ping')]),
  );
  if (database) services.db = serviceOf(POSTGRES, [port, 5432], 'pg_isready -h 127.0.0.1', LOGIN);
  const compose = (...args) =>
    execFileSync(program, [...words, '-p', 'servicebox-bench', '-f', '-', ...args], {
      input: JSON.stringify({ services }),
      stdio: 'pipe',
    });
  compose('up', '--wait');
  if (migrated) await migrate(postgresUrl(port));
  return {
    url: postgresUrl(port),
    redisUrls: ports.map((each) => `redis://127.0.0.1:${each}`),
    stop: () => compose('down', '--volumes', '--timeout', '0'),
  };
}
