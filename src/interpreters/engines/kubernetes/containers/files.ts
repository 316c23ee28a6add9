// Nothing can be copied into a pod before it runs, so its files travel in Secrets. A few small ones
// are mounted from there. Otherwise the Secrets hold an archive, which a first container unpacks.
import type { FileSpec } from '../../../../algebra/container.js';
import { failure } from '../../../../algebra/errors.js';
import { isWithin } from '../../files/paths.js';
import { explainUnreadable, readEntries } from '../../files/entries.js';
import { type Entry, pack, readAll } from '../../files/tar.js';
import type { Context } from '../context.js';
import { partLabels } from '../objects.js';
import type { ContainerRecord, FileLayout } from './record.js';

/** A Secret holds one MiB. */
const SECRET_BYTES = 1_000_000;
const MOST_SECRETS = 32;

/** The name of one of the Secrets that hold a container's files. */
export const fileSecret = (id: string, index: number): string => `${id}-files-${index}`;

/** An archive of entries whose names are absolute paths. */
export const packArchive = (entries: readonly Entry[]): Promise<Buffer> =>
  readAll(pack(entries.map((entry) => ({ ...entry, name: entry.name.slice(1) || '.' }))));

/** Reads a container's files from this machine, and stores them in the cluster. */
export async function storeFiles(
  { api }: Context,
  { id, owner, request }: ContainerRecord,
  files: readonly FileSpec[],
): Promise<FileLayout> {
  const store = (index: number, data: Record<string, Buffer>): Promise<unknown> =>
    api.create('secrets', {
      metadata: {
        name: fileSecret(id, index),
        labels: partLabels(id, request.labels),
        ownerReferences: [owner],
      },
      immutable: true,
      data: Object.fromEntries(
        Object.entries(data).map(([key, bytes]) => [key, bytes.toString('base64')]),
      ),
    });
  const lists = await Promise.all(files.map((file) => readEntries(file, async () => false))).catch(
    explainUnreadable,
  );
  // Of two files with one path, the later wins.
  const entries = [...new Map(lists.flat().map((entry) => [entry.name, entry])).values()];
  const size = entries.reduce((sum, entry) => sum + entry.size, 0);
  if (size > MOST_SECRETS * SECRET_BYTES) {
    throw failure(
      'INVALID_SPEC',
      `Its files have ${Math.ceil(size / 1e6)} MB, and on Kubernetes they may have ${MOST_SECRETS} MB.`,
      {
        hint: 'Put them in an image, or copy them in with copyIn once it runs.',
      },
    );
  }

  const isPlain = ({ type, uid, gid, mode }: Entry): boolean =>
    type === 'file' && uid + gid === 0 && mode <= 0o777;
  if (size < SECRET_BYTES && entries.every(isPlain)) {
    const contents = await Promise.all(entries.map((entry) => readAll(entry.content!()))).catch(
      explainUnreadable,
    );
    await store(0, Object.fromEntries(contents.map((bytes, index) => [`file-${index}`, bytes])));
    return { plain: entries.map(({ name: to, mode }) => ({ to, mode })) };
  }

  const tops = lists.map(([top]) => top!);
  const folders = [
    ...new Set(tops.filter(({ type }) => type === 'folder').map(({ name }) => name)),
  ];
  if (folders.includes('/')) {
    throw failure('INVALID_SPEC', 'files cannot copy a folder onto / on Kubernetes.', {
      hint: 'List the files and folders in it one by one.',
    });
  }
  // A folder that the image has keeps its own owner and mode, unless the spec names an owner.
  const owned = lists.flatMap((list, index) =>
    list[0]!.type === 'folder' && files[index]!.uid === undefined && files[index]!.gid === undefined
      ? list.slice(1)
      : list,
  );
  const archive = await packArchive(owned).catch(explainUnreadable);
  const parts = Math.ceil(archive.length / SECRET_BYTES);
  for (let index = 0; index < parts; index++)
    await store(index, {
      part: archive.subarray(index * SECRET_BYTES, (index + 1) * SECRET_BYTES),
    });
  const isOutermost = (path: string): boolean =>
    !folders.some((folder) => folder !== path && isWithin(path, folder));
  const paths = [...new Set(tops.map(({ name }) => name))].filter(isOutermost);
  return { parts, paths, folders: folders.filter(isOutermost) };
}
