// What Docker and the memory engine share: a store of images, volumes and containers that can be renamed.
import type { Build, FileSpec, VolumeOptions } from '../../algebra/container.js';
import { failure, isServiceboxError } from '../../algebra/errors.js';
import { isImageId } from '../../algebra/image.js';
import { remembered } from '../system/lazy.js';
import type { Connection, ImageInfo, ImageRequest, Labels, LocalImage } from './engine.js';
import type { Resource, Transfer } from './engine.js';
import { LABEL, STARTING } from './labels.js';
import { normalPlatform } from './platform.js';

type Derived = 'can' | 'claims' | 'image' | 'setMark' | 'createVolume';

/** The plain calls from which the rest of a connection is derived. */
export interface EnginePrimitives extends Omit<Connection, Derived> {
  pull(reference: string, transfer: Transfer): Promise<void>;
  /** Returns a reference. Skips an unchanged build. */
  build(build: Build, labels: Labels, transfer: Transfer): Promise<string>;
  /** Returns the labels that the volume has, which are another's if it was there already. */
  createVolume(name: string, labels: Labels, options?: VolumeOptions): Promise<Labels>;
  rename(id: string, name: string): Promise<void>;
}

/** A mark is the end of a container's name, and a claim is a volume. Stored containers depend on both. */
export function connectionOver(
  primitives: EnginePrimitives,
  more: { serve: boolean; link?: boolean },
): Connection {
  const { pull: _pull, build: _build, rename, ...calls } = primitives;
  const pulls = new Map<string, Promise<void>>();
  const filesToCopy = new Map<string, readonly FileSpec[]>();
  const marked = (name: string, mark = ''): string => (mark === '' ? name : `${name}.${mark}`);
  return {
    ...calls,
    can: {
      build: true,
      bindMounts: true,
      snapshot: true,
      pause: true,
      disconnect: true,
      keepFiles: true,
      reachHost: true,
      restart: true,
      share: true,
      customResources: true,
      ...more,
    },
    claims: {
      take: primitives.createVolume,
      async drop(name, labels) {
        const found = await primitives.list('volume', { [LABEL.lock]: labels[LABEL.lock] ?? '' });
        if (found.some((volume) => volume.name === name)) await primitives.remove('volume', name);
      },
      howToDrop: (name) => `docker volume rm ${name}`,
    },
    image: (request, transfer) =>
      imageFrom(primitives, pulls, request, { ...transfer, platform: request.platform }),
    createVolume: (name, labels, options) =>
      primitives.createVolume(name, labels, options).then(() => name),
    async create(request) {
      const id = await primitives.create({ ...request, name: marked(request.name, request.mark) });
      if (request.files?.length) filesToCopy.set(id, request.files);
      return id;
    },
    async start(id, transfer) {
      const files = filesToCopy.get(id);
      if (files) await primitives.copyIn(id, files);
      filesToCopy.delete(id);
      transfer?.signal.throwIfAborted();
      await primitives.start(id);
    },
    howToEnter: (id) => `docker exec -it ${id.slice(0, 12)} sh`,
    setMark: ({ id, name }, mark) => rename(id, marked(name, mark)),
    list: async (type, labels) =>
      (await primitives.list(type, labels)).map((each) => ({ ...each, mark: markOf(each) })),
  };
}

/** The name of what is kept ends in a hash of its app, and its mark follows. */
const markOf = ({ name }: Resource): string =>
  /^.*-[0-9a-f]{8}\.(.+)$/.exec(name)?.[1] ?? (name.endsWith(`.${STARTING}`) ? STARTING : '');

async function imageFrom(
  primitives: EnginePrimitives,
  pulls: Map<string, Promise<void>>,
  { source, platform, pull, labels }: ImageRequest,
  transfer: Transfer,
): Promise<LocalImage> {
  if (typeof source !== 'string' && source.prefer !== undefined) {
    const preferred = source.prefer;
    const built = { build: source.build };
    return imageFrom(
      primitives,
      pulls,
      { source: preferred, platform, pull, labels },
      transfer,
    ).catch((error: unknown) => {
      if (!isServiceboxError(error) || error.code !== 'IMAGE_UNAVAILABLE') throw error;
      return imageFrom(primitives, pulls, { source: built, platform, pull, labels }, transfer);
    });
  }
  const built = typeof source !== 'string';
  const reference = built ? await primitives.build(source.build, labels, transfer) : source;
  const inspect = (): Promise<ImageInfo | undefined> =>
    primitives.inspectImage(reference, platform);
  const mayPull = !built && pull !== 'never' && !isImageId(source);
  let found = mayPull && pull === 'always' ? undefined : await inspect();
  if (mayPull && (found === undefined || !suits(found, platform))) {
    await remembered(pulls, `${reference} ${platform}`, () => primitives.pull(reference, transfer));
    found = await inspect();
  }
  if (found !== undefined) return { ...found, reference };
  throw failure('IMAGE_UNAVAILABLE', `The image ${reference} is not on the engine.`, {
    hint:
      pull === 'never' ? "Its pull policy is 'never': build or pull it first." : 'Check its name.',
  });
}

/** Compares the system and the architecture, each of which `platform` may leave out. */
function suits(image: ImageInfo, platform: string | undefined): boolean {
  const has = image.platform.split('/');
  const wanted = platform ? normalPlatform(platform).split('/').slice(0, 2) : [];
  return wanted.every((part) => has.includes(part));
}
