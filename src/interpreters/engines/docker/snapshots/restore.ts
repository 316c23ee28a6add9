import { failure } from '../../../../algebra/errors.js';
import type { ContainerRequest, MountRequest } from '../../engine.js';
import type { StateToRestore } from '../../saved-state.js';
import type { Client } from '../client.js';
import { createBody } from '../containers/body.js';
import { create } from '../containers/lifecycle.js';
import { fetchDetails } from '../containers/state.js';
import { cleanPath, isWithin } from '../../files/paths.js';
import { imageDetails } from '../images/pull.js';
import { putState, saveAsImage } from './commit.js';
import { checkedManifest, type Manifest, manifestOf, STATE_FOLDER } from './manifest.js';
import { ownedEntries } from './owners.js';
import { restoringEntrypoint, type SavedPath } from './restore-script.js';
import { fillVolume, settleVolumes, withEmptyVolumes } from './volumes.js';

type Image = Awaited<ReturnType<typeof imageDetails>>['Config'];

/** Creates a container from saved state, so that the data is in place when its entrypoint runs. */
export async function createRestored(client: Client, request: ContainerRequest): Promise<string> {
  const state = typeof request.restore === 'object' ? request.restore : undefined;
  const given = state && checkedManifest(state.manifest, 'The cached state');
  const { Config: image } = await imageDetails(client, request.image);
  const manifest = given ?? manifestOf(request.image, image.Labels ?? {});
  const { selfCopied, engineCopied, root } = plan(client, request, image, manifest);
  // An archive cannot delete a file, and Podman tells the owners of saved files only from an image.
  if (state && (manifest.deleted?.length || (client.podman && engineCopied.length > 0)))
    return createThroughSnapshot(client, request, state, manifest);

  const volumes = [...selfCopied.filter(({ tmpfs }) => !tmpfs), ...engineCopied];
  const mounts = withEmptyVolumes(
    request.mounts.map((mount) => withSavedMode(mount, manifest)),
    volumes.map(({ path }) => path),
  );
  const settings = {
    ...request.settings,
    hostname: request.settings.hostname ?? manifest.hostname,
  };
  const variables = [...(image.Env ?? []), ...(createBody(request, client.podman).Env as string[])];
  const wrapper = selfCopied.length > 0 && {
    entrypoint: restoringEntrypoint(selfCopied, root, variables),
    command: programOf(request, image),
  };

  return create(client, { ...request, mounts, settings, ...wrapper }, async (id) => {
    if (state) await putState(client, id, state.read());
    if (engineCopied.length === 0) return;
    const clear = engineCopied.flatMap((each) => (each.clear ? each.path : []));
    await settleVolumes(client, id, request, clear);
    const sourceOf = ({ index }: SavedPath): string => `${STATE_FOLDER}/${index}`;
    const details = await fetchDetails(client, id);
    const entriesOf = await ownedEntries(client, details, engineCopied.map(sourceOf));
    for (const each of engineCopied)
      await fillVolume(client, id, each.path, entriesOf(sourceOf(each)));
  });
}

/** Makes an image of the state, and creates the container from that. */
async function createThroughSnapshot(
  client: Client,
  request: ContainerRequest,
  { read, snapshot }: StateToRestore,
  manifest: Manifest,
): Promise<string> {
  const layer = { image: request.image, manifest, read, owner: request };
  const obstacle = await saveAsImage(client, layer, snapshot);
  if (obstacle) throw failure('ENGINE_ERROR', `The cached state cannot be used: ${obstacle}.`);
  return createRestored(client, { ...request, image: snapshot.tag, restore: true });
}

/** As on the engine, an entrypoint of the container's own drops the image's command. */
function programOf({ entrypoint, command }: ContainerRequest, image: Image): string[] {
  const rest = command?.length ? command : entrypoint ? [] : (image.Cmd ?? []);
  return [...(entrypoint ?? [image.Entrypoint ?? []].flat()), ...rest];
}

function withSavedMode(mount: MountRequest, { paths, modes }: Manifest): MountRequest {
  const mode = modes[paths.indexOf(cleanPath(mount.to))];
  return mount.type === 'tmpfs' && mode !== undefined ? { ...mount, mode } : mount;
}

/** Decides who copies each path back. The engine cannot copy into a tmpfs, so it uses a volume. */
function plan(
  client: Client,
  request: ContainerRequest,
  image: Image,
  manifest: Manifest,
): { selfCopied: SavedPath[]; engineCopied: SavedPath[]; root: boolean } {
  const mounted = [...request.mounts.map(({ to }) => cleanPath(to)), ...manifest.paths];
  const mountAt = (path: string): MountRequest | undefined =>
    request.mounts.find(({ to }) => cleanPath(to) === path);
  const saved = manifest.paths.flatMap((path, index): SavedPath[] => {
    const mount = mountAt(path);
    if (mount?.type === 'bind' || (mount?.type === 'volume' && mount.readOnly)) return [];
    // Clearing a folder must never reach into another mount.
    const clear = client.podman && !mounted.some((to) => to !== path && isWithin(to, path));
    return [{ index, path, tmpfs: mount?.type === 'tmpfs', clear }];
  });
  const user = request.settings.user ?? image.User ?? '';
  const root = /^(|0|root)(:|$)/.test(user);
  // To `env`, a word with an equals sign is a variable.
  const able = manifest.shell && mayCopy(request) && !programOf(request, image)[0]?.includes('=');
  // A tmpfs belongs to root, so its mode decides whether another user can fill it.
  const isOpenToAll = ({ index, path }: SavedPath): boolean => {
    const mount = mountAt(path);
    const mode = manifest.modes[index] ?? (mount?.type === 'tmpfs' ? mount.mode : undefined);
    return ((mode ?? 0o1777) & 0o7) === 0o7;
  };
  const copiesItself = (each: SavedPath): boolean =>
    able && (root || (each.tmpfs && manifest.owned && user === manifest.user && isOpenToAll(each)));
  return {
    selfCopied: saved.filter(copiesItself),
    engineCopied: saved.filter((each) => !copiesItself(each)),
    root,
  };
}

function mayCopy({ settings }: ContainerRequest): boolean {
  const { Entrypoint, Cmd, User, HostConfig } = settings.createOptions ?? {};
  const { ReadonlyRootfs, CapDrop = [] } = (HostConfig ?? {}) as {
    ReadonlyRootfs?: boolean;
    CapDrop?: string[];
  };
  const weakened = [...(settings.capDrop ?? []), ...CapDrop].some((name) =>
    /^(CAP_)?(ALL|CHOWN|DAC_OVERRIDE|FOWNER|FSETID)$/i.test(name),
  );
  return !weakened && !ReadonlyRootfs && !(Entrypoint ?? Cmd ?? User);
}
