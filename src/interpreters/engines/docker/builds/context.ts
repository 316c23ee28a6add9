import { createHash, type Hash } from 'node:crypto';
import { lstat, readdir, readFile } from 'node:fs/promises';
import { join, relative, resolve, sep } from 'node:path';
import type { Ignore } from '@balena/dockerignore';
import type { Build } from '../../../../algebra/container.js';
import { failure } from '../../../../algebra/errors.js';
import { withoutByteOrderMark } from '../../../../algebra/text.js';
import { load } from '../../../../installation.js';
import { pathOf } from '../../../system/files.js';
import { readEntry } from '../../files/entries.js';
import { pack, type Entry } from '../../files/tar.js';
import type { Chunks } from '../transport.js';

const IGNORE = '.dockerignore';
const HIDDEN = '.servicebox.Dockerfile';

/** The files of a build. */
export interface Context {
  /** The Dockerfile's name in the archive. */
  readonly dockerfile: string;
  /** A hash of the names, modes and contents. Times and owners do not count. */
  readonly hash: string;
  /** Reads the files again, and fails before its end if they no longer have that hash. `more` is not hashed. */
  archive(more?: readonly Entry[]): Chunks;
}

/** Where a build's folder and Dockerfile are, as far as it has them. */
export function placesOf(build: Build): { root?: string; file?: string } {
  const root = build.context === undefined ? undefined : pathOf(build.context);
  const file =
    build.inline === undefined ? resolve(root ?? '.', build.dockerfile ?? 'Dockerfile') : undefined;
  return { root, file };
}

const readIfThere = (path: string): Promise<string | undefined> =>
  readFile(path, 'utf8').catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'ENOENT') throw error;
    return undefined;
  });

/** Lists and hashes what `.dockerignore` leaves in, with `text` as the Dockerfile. `under` moves it all into a folder. */
export async function readContext(
  build: Build,
  text: string,
  { buildKit, signal, under }: { buildKit: boolean; signal: AbortSignal; under?: string },
): Promise<Context> {
  const { root, file } = placesOf(build);
  const special = file && (await readIfThere(file + IGNORE));
  const rules = special ?? (root && (await readIfThere(join(root, IGNORE))));
  const entries = new Map<string, Entry>();
  if (under) entries.set(under, { ...fileEntry(under, ''), type: 'folder', mode: 0o755 });
  if (root !== undefined) {
    for await (const entry of walk(root, '', filterOf(rules ?? ''), signal)) {
      const name = under ? `${under}/${entry.name}` : entry.name;
      entries.set(name, { ...entry, name });
    }
  }

  const own = root && file && entries.get(relative(root, file).replaceAll(sep, '/'));
  const dockerfile = own && own.type === 'file' ? own.name : HIDDEN;
  entries.set(dockerfile, fileEntry(dockerfile, text, entries.get(dockerfile)));
  // Other builders read the archive's own list, and take out a Dockerfile that it names.
  if (!buildKit && (dockerfile === HIDDEN || special !== undefined)) {
    entries.set(IGNORE, fileEntry(IGNORE, `${IGNORE}\n${HIDDEN}\n`));
  }

  const first = createHash('sha256');
  for (const entry of hashed(entries.values(), first)) {
    for await (const _ of entry.content?.() ?? []) signal.throwIfAborted();
  }
  const hash = first.digest('hex');
  function* unchanged(more: readonly Entry[] = []): Iterable<Entry> {
    yield* more;
    const second = createHash('sha256');
    yield* hashed(entries.values(), second);
    if (second.digest('hex') === hash) return;
    throw failure('BUILD_FAILED', `A file in ${root} changed while it was being sent.`, {
      hint: 'Try again, or list what keeps changing in .dockerignore.',
    });
  }
  return { dockerfile, hash, archive: (more) => pack(unchanged(more)) };
}

/** A file of an archive that is on no disk. */
export function fileEntry(name: string, content: string | Buffer, like?: Entry): Entry {
  const bytes = Buffer.from(content);
  const usual = { type: 'file', mode: 0o644, uid: 0, gid: 0, time: 0 } as const;
  return { ...usual, ...like, name, size: bytes.length, content: () => [bytes] };
}

/** The same entries, which add themselves to a hash as they are read. */
function* hashed(entries: Iterable<Entry>, hash: Hash): Iterable<Entry> {
  for (const entry of entries) {
    hash.update(JSON.stringify([entry.name, entry.type, entry.mode, entry.target, entry.size]));
    async function* content(): Chunks {
      for await (const chunk of entry.content?.() ?? []) {
        hash.update(chunk);
        yield chunk;
      }
    }
    yield { ...entry, content };
  }
}

interface Filter {
  ignores(name: string): boolean;
  /** Whether an exception may bring back something below an ignored folder. */
  mayKeepBelow(folder: string): boolean;
}

function filterOf(text: string): Filter {
  const rules = withoutByteOrderMark(text);
  const create = load<(options: object) => Ignore>('@balena/dockerignore');
  const matcher = create({ ignorecase: false }).add(rules);
  // What each exception starts with, before its first wildcard.
  const starts = [...rules.matchAll(/^\s*!\s*(?:\.?\/)*([^*?[\\\r\n]*)/gm)].map((match) =>
    match[1]!.trim(),
  );
  return {
    // The matcher's cache is a plain object, in which it finds names such as "constructor".
    ignores: (name) => matcher.ignores(name in Object.prototype ? `${name}/` : name),
    mayKeepBelow: (folder) =>
      starts.some((start) => start.startsWith(`${folder}/`) || `${folder}/`.startsWith(start)),
  };
}

async function* walk(
  root: string,
  folder: string,
  filter: Filter,
  signal: AbortSignal,
): AsyncIterable<Entry> {
  const children = await readdir(join(root, folder), { withFileTypes: true });
  for (const child of children.sort((a, b) => (a.name < b.name ? -1 : 1))) {
    signal.throwIfAborted();
    const name = folder === '' ? child.name : `${folder}/${child.name}`;
    const ignored = filter.ignores(name);
    if (ignored && !(child.isDirectory() && filter.mayKeepBelow(name))) continue;
    const path = join(root, name);
    let pending = await readEntry(path, name, await lstat(path));
    if (pending && !ignored) {
      yield pending;
      pending = undefined;
    }
    if (!child.isDirectory()) continue;
    // An ignored folder is sent only if something in it is.
    for await (const inner of walk(root, name, filter, signal)) {
      if (pending) yield pending;
      pending = undefined;
      yield inner;
    }
  }
}
