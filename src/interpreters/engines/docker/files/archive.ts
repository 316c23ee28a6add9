import { posix } from 'node:path';
import type { Client } from '../client.js';
import { named, type Details } from '../containers/state.js';
import { ifMissing } from '../refusal.js';
import type { Chunks } from '../transport.js';
import { relativeTo } from '../../files/extract.js';
import { pack, unpack, type Entry } from '../../files/tar.js';
import { cleanPath, isWithin } from '../../files/paths.js';

/** What is mounted in a container, deepest first. */
export function mountsOf({ Mounts, HostConfig }: Details): { to: string; type: string }[] {
  return [
    ...Object.keys(HostConfig.Tmpfs ?? {}).map((to) => ({ to, type: 'tmpfs' })),
    ...(Mounts ?? []).map(({ Destination, Type }) => ({ to: Destination, type: String(Type) })),
    { to: '/dev/shm', type: 'tmpfs' },
  ]
    .map(({ to, type }) => ({ to: cleanPath(to), type }))
    .sort((a, b) => b.to.length - a.to.length);
}

export async function exists(client: Client, id: string, path: string): Promise<boolean> {
  const container = client.container(id, { what: `look for ${path} in ${named(id)}` });
  return (await container.infoArchive({ path }).then(() => true, ifMissing)) ?? false;
}

/** Unpacks entries below a folder of a container. */
export async function put(
  client: Client,
  id: string,
  folder: string,
  archive: Chunks,
): Promise<void> {
  // Podman gives everything to the container's user unless it is told not to.
  const query = {
    path: folder,
    noOverwriteDirNonDir: true,
    copyUIDGID: client.podman ? false : undefined,
  };
  await client
    .container(id, { what: `copy files into ${named(id)}` })
    .putArchive(archive as NodeJS.ReadableStream & Chunks, query);
}

/** A file or folder of a container. Names are relative to it, so that its own is empty. */
export async function* entriesAt(client: Client, id: string, path: string): AsyncIterable<Entry> {
  const call = { what: `copy ${path} out of ${named(id)}`, stream: true };
  const archive: unknown = await client.container(id, call).getArchive({ path });
  let top: string | undefined;
  for await (const entry of unpack(archive as Chunks)) {
    // The root folder has no entry of its own on every engine.
    top ??= path === '/' ? '' : entry.name;
    yield relativeTo(top, entry);
  }
}

/** Gives an entry, and the other end of a hard link, their place below a folder. */
export const below = (folder: string, entry: Entry): Entry => ({
  ...entry,
  name: posix.join(folder, entry.name),
  target: entry.type === 'link' ? posix.join(folder, entry.target ?? '') : entry.target,
});

/** Writes entries whose names are absolute paths. Podman finds a volume only when sent straight to it. */
export async function putEntries(
  client: Client,
  details: Details,
  entries: readonly Entry[],
): Promise<void> {
  const mounts = mountsOf(details);
  const byFolder = new Map<string, Entry[]>();
  for (const entry of entries) {
    const folder = mounts.find(({ to }) => isWithin(posix.dirname(entry.name), to))?.to ?? '/';
    const group = byFolder.get(folder) ?? [];
    group.push({ ...entry, name: posix.relative(folder, entry.name) });
    byFolder.set(folder, group);
  }
  for (const [folder, group] of byFolder) await put(client, details.Id, folder, pack(group));
}
