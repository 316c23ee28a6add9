import type { FileSpec } from '../../../../algebra/container.js';
import { failure } from '../../../../algebra/errors.js';
import type { Client } from '../client.js';
import { fetchDetails } from '../containers/state.js';
import { isWithin } from '../../files/paths.js';
import { refusalOf } from '../refusal.js';
import { exists, mountsOf, putEntries } from './archive.js';
import { explainUnreadable, readEntries } from '../../files/entries.js';

export async function copyIn(
  client: Client,
  id: string,
  files: readonly FileSpec[],
): Promise<void> {
  if (files.length === 0) return;
  try {
    const [details, lists] = await Promise.all([
      fetchDetails(client, id),
      Promise.all(files.map((file) => readEntries(file, (path) => exists(client, id, path)))),
    ]);
    const entries = lists.flat();
    const mounts = mountsOf(details);
    for (const { name } of entries) {
      const mount = mounts.find(({ to }) => isWithin(name, to));
      if (mount?.type !== 'tmpfs') continue;
      throw failure('INVALID_SPEC', `The tmpfs at ${mount.to} would hide the file ${name}.`, {
        hint: 'The engine cannot copy into a tmpfs. Use another path, mount a volume there, or write the file with exec.',
      });
    }
    await putEntries(client, details, entries).catch((cause: unknown) => {
      if (!/rootfs is marked read-only/.test(refusalOf(cause)?.said ?? '')) throw cause;
      throw failure('ENGINE_ERROR', "The engine cannot copy into the container's read-only root.", {
        hint: 'Copy into a volume, or list the file in `files`.',
        cause,
      });
    });
  } catch (cause) {
    explainUnreadable(cause);
  }
}
