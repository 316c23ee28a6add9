import { posix, resolve } from 'node:path';
import { failure } from '../../../../algebra/errors.js';
import type { Client } from '../client.js';
import { fetchDetails, named } from '../containers/state.js';
import { refusalOf } from '../refusal.js';
import { cleanPath, isWithin } from '../../files/paths.js';
import { entriesAt, mountsOf } from './archive.js';
import type { Entry } from '../../files/tar.js';
import { copyOutFailure, extract } from '../../files/extract.js';

const MOST_LINKS = 16;

export async function copyOut(client: Client, id: string, from: string, to: string): Promise<void> {
  const details = await fetchDetails(client, id);
  let path = cleanPath(from);
  // The link itself would point nowhere on this machine.
  async function* followed(): AsyncIterable<Entry> {
    search: for (let links = 0; links < MOST_LINKS; links++) {
      const mount = mountsOf(details).find((each) => isWithin(path, each.to));
      if (mount?.type === 'tmpfs') {
        throw failure(
          'ENGINE_ERROR',
          `The engine cannot copy ${path} out of the tmpfs at ${mount.to}.`,
          {
            hint: 'Read it with exec, or mount a volume there.',
          },
        );
      }
      for await (const entry of entriesAt(client, id, path)) {
        if (entry.name === '' && entry.type === 'symlink') {
          path = posix.resolve(posix.dirname(path), entry.target ?? '');
          continue search;
        }
        yield entry;
      }
      return;
    }
    throw failure('ENGINE_ERROR', `The links at ${from} in ${named(id)} go round in a circle.`);
  }
  try {
    await extract(followed(), resolve(to));
  } catch (cause) {
    if (refusalOf(cause)?.status === 404) {
      throw failure('ENGINE_ERROR', `There is no ${path} in ${named(id)}.`, { cause });
    }
    throw copyOutFailure(from, to, cause);
  }
}
