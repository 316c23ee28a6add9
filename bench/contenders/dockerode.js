// The floor: the fewest calls that start a container, and a protocol probe every 5 ms.
// Its Postgres is tuned as ours is.
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import Docker from 'dockerode';
import getPort from 'get-port';
import {
  LOGIN,
  migrate,
  POSTGRES,
  postgresUrl,
  REDIS,
  templateClones,
  TUNED,
} from '../workload.js';

const docker = new Docker();
const KEPT = 'servicebox-bench-floor';
const STARTUP = Buffer.from('\0\0\0\x13\0\x03\0\0user\0test\0\0');

async function answers(port, request, reply) {
  const attempt = (resolve) => {
    const socket = connect(port, '127.0.0.1', () => socket.write(request));
    socket.on('error', () => {}).on('close', () => resolve(false));
    socket.on('data', (data) => (resolve(String(data).startsWith(reply)), socket.destroy()));
  };
  while (!(await new Promise(attempt))) await sleep(5);
}

async function run(Image, inner, { Tmpfs, ...more } = {}) {
  const port = await getPort();
  const PortBindings = { [`${inner}/tcp`]: [{ HostIp: '127.0.0.1', HostPort: String(port) }] };
  const container = await docker.createContainer({
    Image,
    HostConfig: { PortBindings, Tmpfs },
    ...more,
  });
  await container.start();
  return { container, port };
}

async function adopt() {
  const container = docker.getContainer(KEPT);
  const details = await container.inspect().catch(() => undefined);
  return details && { container, port: +details.HostConfig.PortBindings['5432/tcp'][0].HostPort };
}

async function postgres({ migrated, reuse, copies }) {
  const settings = {
    name: reuse ? KEPT : undefined,
    Env: Object.entries({ ...LOGIN, ...TUNED.env }).map((pair) => pair.join('=')),
    Cmd: TUNED.command,
    Tmpfs: TUNED.tmpfs,
  };
  const { container, port } = (reuse && (await adopt())) || (await run(POSTGRES, 5432, settings));
  await answers(port, STARTUP, 'R');
  const url = postgresUrl(port);
  if (migrated) await migrate(url);
  return { container, url, ...(copies && (await templateClones(url))) };
}

async function redis() {
  const { container, port } = await run(REDIS, 6379);
  await answers(port, 'PING\r\n', '+PONG');
  return { container, url: `redis://127.0.0.1:${port}` };
}

export async function start(options) {
  const { redises = 0, database, reuse } = options;
  const all = await Promise.all([
    database && postgres(options),
    ...Array.from({ length: redises }, redis),
  ]);
  const [db, ...caches] = all;
  return {
    url: db?.url,
    redisUrls: caches.map(({ url }) => url),
    clean: db?.clean,
    async stop({ remove = !reuse } = {}) {
      await db?.close?.();
      if (remove)
        await Promise.all(all.map((it) => it?.container.remove({ force: true, v: true })));
    },
  };
}
