import {
  type Connection,
  defaultEngine,
  LABEL,
  removeAbandoned,
  type Resource,
} from '../../internal.js';
import type { Arguments } from '../arguments.js';
import { removeSavedData, removeServers, serversOf } from '../local-servers.js';
import { counted, say } from '../output.js';
import { ifContainers, placeOf } from '../project.js';
import { removeIdle, reportRemoval } from '../removal.js';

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
    ? await placeOf(given)
    : { app: undefined, engine: defaultEngine() };
  const labels = { [LABEL.app]: app ?? '' };
  await removeAbandoned();
  const local = [
    ...(await removeServers(serversOf(app).filter(({ isFailed }) => given.all || isFailed))),
    ...removeSavedData(app),
  ];
  const onEngine = await ifContainers(engine, async (connection) => {
    const idle = await removeIdle(connection, app, { kept: given.all });
    const images = (await connection.list('image', labels)).filter(
      (each) => (each.labels[LABEL.cache] || each.labels[LABEL.build]) && OUR_NAME.test(each.name),
    );
    const removed = await removeImages(connection, images);
    if (removed.length < images.length)
      say(`Left ${counted(images.length - removed.length, 'image')} that the engine still needs.`);
    return { removed: [...idle.removed, ...removed], problems: idle.problems };
  });
  reportRemoval(given, [...local, ...(onEngine?.removed ?? [])], onEngine?.problems ?? []);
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
