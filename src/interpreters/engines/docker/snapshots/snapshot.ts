import { posix } from 'node:path';
import type { SnapshotRequest } from '../../saved-state.js';
import type { Client } from '../client.js';
import { fetchDetails } from '../containers/state.js';
import { below, exists, mountsOf } from '../files/archive.js';
import { cleanPath, isWithin } from '../../files/paths.js';
import { pack, type Entry } from '../../files/tar.js';
import { fetchChanges } from './changes.js';
import { saveAsImage } from './commit.js';
import { MARKS_FOLDER, STATE_FOLDER, type Manifest } from './manifest.js';
import { ownedEntries, readUser } from './owners.js';
import { spooled } from './spool.js';
import { folderEntry } from './volumes.js';

/** Bytes of a name that are not UTF-8 are read as this character, and cannot be written back. */
const UNREADABLE = '\ufffd';

/** True when a file's owner may read it, and so copy it. */
function ownerMayRead({ type, mode }: Entry): boolean {
  const needed = type === 'folder' ? 0o500 : 0o400;
  return (mode & needed) === needed;
}

/** Keeps a stopped container's changed files and its volumes, or says why that cannot be exact. */
export async function snapshot(
  client: Client,
  id: string,
  request: SnapshotRequest,
): Promise<string | undefined> {
  const details = await fetchDetails(client, id);
  const mounts = mountsOf(details);
  // What is bound to a folder of the host is the user's, and must never be written over.
  const paths = [...new Set(request.paths.map(cleanPath))]
    .filter((path) => mounts.find(({ to }) => isWithin(path, to))?.type === 'volume')
    .sort();
  const changes = await fetchChanges(client, details);
  const entriesOf = await ownedEntries(client, details, paths);
  const user = await readUser(client, details);
  const modes: number[] = [];
  let owned = true;
  let misnamed = changes.paths.find((path) => path.includes(UNREADABLE));
  const checkName = (folder: string, { name, target = '' }: Entry): void => {
    if ((name + target).includes(UNREADABLE)) misnamed ??= posix.join(folder, name);
  };

  async function* saved(): AsyncIterable<Entry> {
    for await (const entry of changes.entries()) {
      checkName('/', entry);
      yield entry;
    }
    yield* [folderEntry(STATE_FOLDER.slice(1), 0o755), folderEntry(MARKS_FOLDER.slice(1), 0o1777)];
    for (const [index, path] of paths.entries()) {
      const inner = mounts.filter(({ to }) => to !== path && isWithin(to, path));
      for await (const entry of entriesOf(path)) {
        if (inner.some(({ to }) => isWithin(posix.join(path, entry.name), to))) continue;
        checkName(path, entry);
        // A tmpfs itself always belongs to root.
        const expected = entry.name === '' ? { uid: 0, gid: 0 } : user;
        owned &&= entry.uid === expected?.uid && entry.gid === expected.gid && ownerMayRead(entry);
        if (entry.name === '') modes[index] = entry.mode;
        yield below(`${STATE_FOLDER.slice(1)}/${index}`, entry);
      }
    }
  }

  const has = async (program: string): Promise<boolean> =>
    (await exists(client, id, `/bin/${program}`)) || exists(client, id, `/usr/bin/${program}`);
  const shell = (await exists(client, id, '/bin/sh')) && (await has('cp')) && (await has('env'));
  return spooled(pack(saved()), async (read) => {
    if (misnamed !== undefined) return `the name of ${misnamed} is not UTF-8`;
    const { User, Hostname: hostname, Labels: labels } = details.Config;
    const { deleted } = changes;
    const manifest: Manifest = {
      format: 2,
      paths,
      shell,
      user: User,
      owned,
      modes,
      hostname,
      deleted,
    };
    const owner = { name: details.Name, labels };
    const layer = { image: details.Image, manifest, read, owner };
    const obstacle = request.stateOnly ? undefined : await saveAsImage(client, layer, request);
    if (obstacle === undefined) await request.onState?.({ manifest, read });
    return obstacle;
  });
}
