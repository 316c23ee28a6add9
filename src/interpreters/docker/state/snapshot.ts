import { posix } from 'node:path';
import type { Labels } from '../../engine.js';
import type { Client } from '../client.js';
import { detailsOf } from '../containers/state.js';
import { below, cleanPath, exists, isWithin, mountsOf, put } from '../files/archive.js';
import { pack, type Entry } from '../files/tar.js';
import { imageDetails } from '../images/pull.js';
import { commit } from './commit.js';
import { MARKS_FOLDER, STATE_FOLDER, STATE_LABEL, type Manifest } from './manifest.js';
import { ownedEntries, uidOf } from './owners.js';
import { spooled } from './spool.js';

const folder = (path: string, mode: number): Entry => ({
  name: path.slice(1),
  type: 'folder',
  mode,
  uid: 0,
  gid: 0,
  time: 0,
  size: 0,
});

/** Copies a stopped container's volumes into its own layer, which one commit then keeps. */
export async function snapshot(
  client: Client,
  id: string,
  image: { tag: string; labels: Labels; paths: readonly string[] },
): Promise<void> {
  const details = await detailsOf(client, id);
  const mounts = mountsOf(details);
  // What is bound to a folder of the host is the user's, and must never be written over.
  const paths = [...new Set(image.paths.map(cleanPath))]
    .filter((path) => mounts.find(({ to }) => isWithin(path, to))?.type === 'volume')
    .sort();
  const owners = new Set<number>();
  const entriesOf = await ownedEntries(client, details, paths);

  async function* saved(): AsyncIterable<Entry> {
    yield* [folder(STATE_FOLDER, 0o755), folder(MARKS_FOLDER, 0o1777)];
    for (const [index, path] of paths.entries()) {
      const inner = mounts.filter(({ to }) => to !== path && isWithin(to, path));
      for await (const entry of entriesOf(path)) {
        if (inner.some(({ to }) => isWithin(posix.join(path, entry.name), to))) continue;
        if (entry.name !== '') owners.add(entry.uid);
        yield below(`${STATE_FOLDER.slice(1)}/${index}`, entry);
      }
    }
  }

  await spooled(pack(saved()), (archive) => put(client, id, '/', archive));
  const has = (path: string): Promise<boolean> => exists(client, id, path);
  const shell = (await has('/bin/sh')) && ((await has('/bin/cp')) || (await has('/usr/bin/cp')));
  const uid = await uidOf(client, details);
  const owned = [...owners].every((owner) => owner === uid);
  const manifest: Manifest = { format: 1, paths, shell, user: details.Config.User, owned };
  const base = await imageDetails(client, details.Image);
  const labels = { ...image.labels, [STATE_LABEL]: JSON.stringify(manifest) };
  await commit(client, details, base.Config ?? {}, image.tag, labels);
}
