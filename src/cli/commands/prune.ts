import { rmSync } from 'node:fs';
import { basename } from 'node:path';
import {
  type Connection,
  defaultEngine,
  LABEL,
  type Resource,
  userCacheFiles,
} from '../../contracts/command-line.js';
import { type Removed, withKeptState } from '../../contracts/kept-state.js';
import type { Arguments } from '../arguments.js';
import { counted, say } from '../output.js';
import { findTarget } from '../project.js';
import { reportRemoval } from '../removal.js';

/** An image inherits labels, so one that a user built on ours and named is told by its name. */
const OUR_NAME = /^$|^(localhost\/|docker\.io\/)?servicebox-(cache\/|build:)/;

/** Removes what no live run needs, of every app unless the flags name one. */
export async function prune(given: Arguments): Promise<void> {
  const named =
    given.app ??
    given.config ??
    given.file ??
    given['project-name'] ??
    given['project-directory'] ??
    given['env-file'];
  const { app, engine } = named
    ? await findTarget(given)
    : { app: undefined, engine: defaultEngine() };
  await withKeptState({ app, engine, checkout: undefined }, async (state) => {
    const swept = await state.sweep();
    const kept = state.servers.filter(({ keptFor }) => keptFor !== undefined);
    const { removed = [], problems = [] } = given.all
      ? await state.remove(kept, { services: undefined, withData: true, known: [] })
      : {};
    const images = state.connection ? await pruneImages(state.connection, app) : [];
    const all = [...swept, ...removed, ...removeSavedData(app), ...images];
    reportRemoval(given, { removed: all, problems });
  });
}

/** Removes the local servers' data that is in the user's own cache, of an app or of all. */
const removeSavedData = (app: string | undefined): Removed[] =>
  userCacheFiles(app).map((file) => {
    rmSync(file, { force: true });
    return { type: 'cache file', name: basename(file), id: file };
  });

async function pruneImages(connection: Connection, app: string | undefined): Promise<Resource[]> {
  const images = (await connection.list('image', { [LABEL.app]: app ?? '' })).filter(
    (each) => (each.labels[LABEL.cache] || each.labels[LABEL.build]) && OUR_NAME.test(each.name),
  );
  const removed = await removeImages(connection, images);
  if (removed.length < images.length)
    say(`Left ${counted(images.length - removed.length, 'image')} that the engine still needs.`);
  return removed;
}

/** Children go before the images that they were made from. One that is in use stays. */
async function removeImages(connection: Connection, images: Resource[]): Promise<Resource[]> {
  const rank = ({ labels }: Resource): number => (labels[LABEL.cache] ? 0 : 1);
  const removed: Resource[] = [];
  for (const image of images.sort((a, b) => rank(a) - rank(b) || b.created - a.created)) {
    await connection.remove('image', image.id).then(
      () => removed.push(image),
      (error: { code?: string }) => (error.code === 'ENGINE_ERROR' ? 0 : Promise.reject(error)),
    );
  }
  return removed;
}
