import { posix } from 'node:path';
import type { ContainerRequest, MountRequest } from '../../engine.js';
import type { Client } from '../client.js';
import { create } from '../containers/lifecycle.js';
import { below, entriesAt, put } from '../files/archive.js';
import { cleanPath } from '../../files/paths.js';
import { type Entry, pack } from '../../files/tar.js';
import { ifMissing } from '../refusal.js';
import { runToEnd, withHelper } from './helper.js';
import { spooled } from './spool.js';

/** A folder that belongs to root. */
export const folderEntry = (name: string, mode: number): Entry => ({
  name,
  type: 'folder',
  mode,
  uid: 0,
  gid: 0,
  time: 0,
  size: 0,
});

/** Mounts a volume at each of these paths, into which the engine copies none of the image's files. */
export function withEmptyVolumes(
  mounts: readonly MountRequest[],
  paths: readonly string[],
): MountRequest[] {
  const at = (path: string): MountRequest | undefined =>
    mounts.find(({ to }) => cleanPath(to) === path);
  return [
    ...mounts.filter(({ to }) => !paths.includes(cleanPath(to))),
    ...paths.map((to): MountRequest => {
      const given = at(to);
      const name = given?.type === 'volume' ? given.name : undefined;
      return { type: 'volume', name, to, readOnly: false, empty: true };
    }),
  ];
}

/** Writes entries, of which the one without a name is the volume itself, into a volume. */
export async function fillVolume(
  client: Client,
  id: string,
  path: string,
  saved: AsyncIterable<Entry> | Iterable<Entry>,
): Promise<void> {
  // Docker gives the volume itself its owner only when it is an entry, and Podman finds it only as the destination.
  const [folder, name] = client.podman ? [path, '.'] : [posix.dirname(path), posix.basename(path)];
  async function* entries(): AsyncIterable<Entry> {
    for await (const entry of saved) yield below(name, entry);
  }
  await spooled(pack(entries()), (read) => put(client, id, folder, read()));
}

/**
 * Podman gives a new volume the image's files and the container's user when it is first used. This
 * causes that first use, so that what is written afterwards stays, and empties the volumes at `clear`.
 */
export async function settleVolumes(
  client: Client,
  id: string,
  { name, image, labels }: Pick<ContainerRequest, 'name' | 'image' | 'labels'>,
  clear: readonly string[],
): Promise<void> {
  if (!client.podman) return;
  const command = clear.length > 0 ? ['find', ...clear, '-mindepth', '1', '-delete'] : ['true'];
  const helper = { name: `${name}.volumes`, image, labels, command, volumesFrom: id };
  await withHelper(client, helper, (each) => runToEnd(client, each));
}

/** A tmpfs is gone once its container has stopped, so a volume that looks the same takes its place. */
export async function createForSnapshot(
  client: Client,
  request: ContainerRequest,
): Promise<string> {
  const inMemory = request.mounts.filter((mount) => mount.type === 'tmpfs');
  const unknown = inMemory.filter(({ mode }) => mode === undefined).map(({ to }) => cleanPath(to));
  const inImage = await modesInImage(client, request, unknown);
  const paths = inMemory.map(({ to }) => cleanPath(to));
  const mounts = withEmptyVolumes(request.mounts, paths);
  return create(client, { ...request, mounts }, async (id) => {
    if (paths.length > 0) await settleVolumes(client, id, request, []);
    for (const [index, path] of paths.entries()) {
      // A tmpfs with no mode of its own takes that of the folder that it hides.
      const mode = inMemory[index]!.mode ?? inImage.get(path) ?? 0o1777;
      await fillVolume(client, id, path, [folderEntry('', mode)]);
    }
  });
}

async function modesInImage(
  client: Client,
  { name, image, labels }: ContainerRequest,
  paths: readonly string[],
): Promise<Map<string, number | undefined>> {
  if (paths.length === 0) return new Map();
  return withHelper(
    client,
    { name: `${name}.modes`, image, labels, command: ['-'] },
    async (id) => {
      const modeAt = async (path: string): Promise<number | undefined> => {
        for await (const { mode } of entriesAt(client, id, `${path}/.`)) return mode;
        return undefined;
      };
      const modes = new Map<string, number | undefined>();
      for (const path of paths) modes.set(path, await modeAt(path).catch(ifMissing));
      return modes;
    },
  );
}
