import { posix } from 'node:path';
import type { Client } from '../client.js';
import { logs } from '../containers/logs.js';
import type { Details } from '../containers/state.js';
import { entriesAt } from '../files/archive.js';
import type { Entry } from '../../files/tar.js';
import { ifMissing } from '../refusal.js';
import { type Chunks, readText } from '../transport.js';
import { runToEnd, withHelper } from './helper.js';

export type Owner = Pick<Entry, 'uid' | 'gid'>;

/** Returns a function that reads each of these paths of a stopped container, with the right owners. */
export async function ownedEntries(
  client: Client,
  details: Details,
  paths: readonly string[],
): Promise<(path: string) => AsyncIterable<Entry>> {
  if (!client.podman || paths.length === 0) return (path) => entriesAt(client, details.Id, path);
  // Podman's archives give every file to root. An image without tools runs as one user.
  const listed = await ownersIn(client, details, paths);
  const usual = (await readUser(client, details)) ?? { uid: 0, gid: 0 };
  return async function* (path) {
    for await (const entry of entriesAt(client, details.Id, path))
      yield { ...entry, ...(listed?.get(posix.join(path, entry.name)) ?? usual) };
  };
}

/** The numeric ids that a container runs with, where its files tell them. */
export async function readUser(
  client: Client,
  { Id, Config }: Details,
): Promise<Owner | undefined> {
  if (/^(|0|root)$/.test(Config.User)) return { uid: 0, gid: 0 };
  const [user = '', group] = Config.User.split(':');
  const readRow = async (file: string, name: string): Promise<string[] | undefined> => {
    async function* bytes(): Chunks {
      for await (const entry of entriesAt(client, Id, file)) yield* entry.content?.() ?? [];
    }
    const lines = (await readText(bytes()).catch(ifMissing))?.split('\n') ?? [];
    return lines.map((line) => line.split(':')).find((row) => row[0] === name || row[2] === name);
  };
  const account = await readRow('/etc/passwd', user);
  const uid = Number(account?.[2] ?? user);
  const gid = Number(
    group ? ((await readRow('/etc/group', group))?.[2] ?? group) : (account?.[3] ?? 0),
  );
  return Number.isNaN(uid + gid) ? undefined : { uid, gid };
}

/** Has a second container list the owners, by path. `undefined`: the image has no tools for it. */
function ownersIn(
  client: Client,
  { Id, Image, Name, Config }: Details,
  paths: readonly string[],
): Promise<Map<string, Owner> | undefined> {
  const helper = {
    name: `${posix.basename(Name)}.owners`,
    image: Image,
    labels: Config.Labels,
    env: { PATH: '/usr/bin:/bin' },
    // A name may hold line breaks, but never two slashes in a row.
    command: ['find', ...paths, '-exec', 'stat', '-c', '%u %g %n//', '{}', '+'],
    volumesFrom: Id,
  };
  return withHelper(client, helper, async (id) => {
    if (!(await runToEnd(client, id))) return undefined;
    let text = '';
    await logs(client, id, {}, (more) => (text += more));
    const lines = [...text.matchAll(/^(\d+) (\d+) (\/.*?)\/\/$/gms)];
    return new Map(lines.map(([, uid, gid, path]) => [path!, { uid: +uid!, gid: +gid! }]));
  });
}
