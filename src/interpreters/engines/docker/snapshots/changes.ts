import { posix } from 'node:path';
import type { Client } from '../client.js';
import type { Chunks } from '../transport.js';
import { type Details, named } from '../containers/state.js';
import { cleanPath, isWithin } from '../../files/paths.js';
import { mountsOf } from '../files/archive.js';
import { type Entry, unpack } from '../../files/tar.js';

/** How a container's own files differ from its image's. Mounts are not among them. */
export interface Changes {
  /** Every path that was added, changed or deleted. */
  readonly paths: readonly string[];
  readonly deleted: readonly string[];
  /** What was added or changed, with names that start at the root. */
  entries(): AsyncIterable<Entry>;
}

const DELETED = 2;

/** The engine provides these anew for each container. */
const ENGINE_FILES =
  /^\/((dev|proc|sys|\.servicebox)(\/|$)|(etc\/(hosts|hostname|resolv\.conf|mtab)|\.dockerenv|run\/\.containerenv)$)/;

/** True for a path that belongs to the container's own files. */
const isOwnFile = (path: string, mounts: readonly { to: string }[]): boolean =>
  !ENGINE_FILES.test(path) && !mounts.some(({ to }) => isWithin(path, to));

/** Asks what a stopped container has changed. */
export async function fetchChanges(client: Client, details: Details): Promise<Changes> {
  const what = `read the changed files of ${named(details.Id)}`;
  const container = client.container(details.Id, { what });
  const listed = (await container.changes()) as { Path: string; Kind: number }[] | null;
  const mounts = mountsOf(details);
  const changes = (listed ?? []).filter(({ Path }) => isOwnFile(Path, mounts));
  const deleted = new Set(changes.flatMap(({ Path, Kind }) => (Kind === DELETED ? Path : [])));
  const written = new Set(changes.map(({ Path }) => Path).filter((path) => !deleted.has(path)));

  // Only an export gives the true owners on every engine, and the hard links between folders.
  async function* entries(): AsyncIterable<Entry> {
    if (written.size === 0) return;
    const all: unknown = await container.export();
    for await (const entry of unpack(all as Chunks)) {
      const linked = entry.type === 'link' && written.has(cleanPath(entry.target ?? ''));
      if (linked || written.has(cleanPath(entry.name))) yield entry;
    }
  }
  return {
    paths: [...written, ...deleted],
    deleted: [...deleted].filter((path) => !deleted.has(posix.dirname(path))),
    entries,
  };
}
