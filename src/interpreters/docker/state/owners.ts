import { posix } from 'node:path';
import { scaled, within } from '../../clock.js';
import { LABEL } from '../../labels.js';
import type { Client } from '../client.js';
import { create, start, wait } from '../containers/lifecycle.js';
import { logs } from '../containers/logs.js';
import type { Details } from '../containers/state.js';
import { entriesAt } from '../files/archive.js';
import type { Entry } from '../files/tar.js';
import { ifMissing, refusalOf } from '../refusal.js';
import { remove } from '../resources.js';
import { type Chunks, textOf } from '../transport.js';

type Owner = Pick<Entry, 'uid' | 'gid'>;

/** Returns a function that reads each of these paths of a stopped container, with the right owners. */
export async function ownedEntries(
  client: Client,
  details: Details,
  paths: readonly string[],
): Promise<(path: string) => AsyncIterable<Entry>> {
  if (!client.podman || paths.length === 0) return (path) => entriesAt(client, details.Id, path);
  // Podman's archives give every file to root. An image without tools runs as one user.
  const listed = await ownersIn(client, details, paths);
  const usual = { uid: (await uidOf(client, details)) ?? 0 };
  return async function* (path) {
    for await (const entry of entriesAt(client, details.Id, path))
      yield { ...entry, ...(listed?.get(posix.join(path, entry.name)) ?? usual) };
  };
}

/** The numeric id of a container's user. */
export async function uidOf(client: Client, { Id, Config }: Details): Promise<number | undefined> {
  const [name = ''] = Config.User.split(':');
  if (/^(\d*|root)$/.test(name)) return Number(name) || 0;
  async function* passwd(): Chunks {
    for await (const entry of entriesAt(client, Id, '/etc/passwd')) yield* entry.content?.() ?? [];
  }
  const lines = (await textOf(passwd()).catch(ifMissing))?.split('\n') ?? [];
  const uid = lines.find((line) => line.startsWith(`${name}:`))?.split(':')[2];
  return uid === undefined ? undefined : Number(uid);
}

/** Has a second container list the owners, by path. `undefined`: the image has no tools for it. */
async function ownersIn(
  client: Client,
  { Id, Image, Name, Config }: Details,
  paths: readonly string[],
): Promise<Map<string, Owner> | undefined> {
  const id = await create(client, {
    name: `${posix.basename(Name)}.owners`,
    image: Image,
    // With the run's labels, it is removed even if this process dies.
    labels: { ...Config.Labels, [LABEL.reuse]: '' },
    env: { PATH: '/usr/bin:/bin' },
    entrypoint: ['find'],
    command: [...paths, '-exec', 'stat', '-c', '%u %g %n', '{}', '+'],
    ports: [],
    mounts: [],
    networks: [],
    settings: {
      user: '0',
      healthcheck: false,
      // Not read-only: a volume inside another may need its mount point made.
      createOptions: { HostConfig: { NetworkMode: 'none', VolumesFrom: [Id] } },
    },
  });
  try {
    await start(client, id);
    const late = (): Error => new Error('Listing the owners of its files took too long.');
    const { exitCode } = await within(scaled(client.timeout), late, (s) => wait(client, id, s));
    if (exitCode !== 0) return undefined;
    let text = '';
    await logs(client, id, {}, (more) => (text += more));
    const lines = [...text.matchAll(/^(\d+) (\d+) (\/.*)$/gm)];
    return new Map(lines.map(([, uid, gid, path]) => [path!, { uid: +uid!, gid: +gid! }]));
  } catch (error) {
    if (refusalOf(error) === undefined) throw error;
    return undefined;
  } finally {
    await remove(client, 'container', id);
  }
}
