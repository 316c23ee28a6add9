import { posix } from 'node:path';
import type { ContainerRequest, MountRequest } from '../../engine.js';
import type { Client } from '../client.js';
import { create } from '../containers/lifecycle.js';
import { detailsOf } from '../containers/state.js';
import { below, cleanPath, put } from '../files/archive.js';
import { pack, type Entry } from '../files/tar.js';
import { imageDetails } from '../images/pull.js';
import { manifestOf, MARKS_FOLDER, STATE_FOLDER, type Manifest } from './manifest.js';
import { ownedEntries } from './owners.js';
import { spooled } from './spool.js';

interface Saved {
  readonly index: number;
  readonly path: string;
  readonly tmpfs: boolean;
}

// A user other than root may not change the mounted folder itself, only fill it.
const COPY_AS_ROOT = 'fill() { cp -a "$1/." "$2/"; }';
const COPY_AS_OWNER =
  'fill() { for f in "$1"/* "$1"/.[!.]* "$1"/..?*; do if [ -e "$f" ] || [ -L "$f" ]; then cp -a "$f" "$2/" || return; fi; done; }';

/** Creates a container from a snapshot, so that the saved data is in place when its entrypoint runs. */
export async function createRestored(client: Client, request: ContainerRequest): Promise<string> {
  const { Config: image } = await imageDetails(client, request.image);
  const manifest = manifestOf(request.image, image.Labels ?? {});
  const mountAt = (path: string): MountRequest | undefined =>
    request.mounts.find(({ to }) => cleanPath(to) === path);
  const saved = manifest.paths.flatMap((path, index): Saved[] => {
    const mount = mountAt(path);
    const foreign = mount?.type === 'bind' || (mount?.type === 'volume' && mount.readOnly);
    return foreign ? [] : [{ index, path, tmpfs: mount?.type === 'tmpfs' }];
  });
  if (saved.length === 0) return create(client, request);

  const user = request.settings.user ?? image.User ?? '';
  const root = /^(|0|root)(:|$)/.test(user);
  if (canCopyItself(request, manifest, root || (manifest.owned && user === manifest.user))) {
    // As on the engine, an entrypoint of the container's own drops the image's command.
    const program = request.entrypoint ?? [image.Entrypoint ?? []].flat();
    const rest = request.command?.length
      ? request.command
      : request.entrypoint
        ? []
        : (image.Cmd ?? []);
    const entrypoint = ['/bin/sh', '-c', script(saved, root), 'servicebox-restore'];
    return create(client, { ...request, entrypoint, command: [...program, ...rest] });
  }

  // The engine cannot copy into a tmpfs, so volumes stand in.
  const mounts = request.mounts.map((mount): MountRequest =>
    mount.type === 'tmpfs' && saved.some(({ path }) => path === cleanPath(mount.to))
      ? { type: 'volume', to: mount.to, readOnly: false }
      : mount,
  );
  return create(client, { ...request, mounts }, async (id) => {
    const sourceOf = ({ index }: Saved): string => `${STATE_FOLDER}/${index}`;
    const entriesOf = await ownedEntries(client, await detailsOf(client, id), saved.map(sourceOf));
    for (const each of saved) await copyBack(client, id, each.path, entriesOf(sourceOf(each)));
  });
}

function canCopyItself(
  { settings }: ContainerRequest,
  { shell }: Manifest,
  mayRead: boolean,
): boolean {
  const { Entrypoint, Cmd, User, HostConfig } = settings.createOptions ?? {};
  const { ReadonlyRootfs, CapDrop = [] } = (HostConfig ?? {}) as {
    ReadonlyRootfs?: boolean;
    CapDrop?: string[];
  };
  const weakened = [...(settings.capDrop ?? []), ...CapDrop].some((name) =>
    /^(CAP_)?(ALL|CHOWN|DAC_OVERRIDE|FOWNER)$/i.test(name),
  );
  return shell && mayRead && !weakened && !ReadonlyRootfs && !(Entrypoint ?? Cmd ?? User);
}

/** A tmpfs is empty at every start. A volume is filled once, and then holds live data. */
function script(saved: readonly Saved[], root: boolean): string {
  const steps = saved.map(({ index, path, tmpfs }) => {
    const fill = `fill ${STATE_FOLDER}/${index} '${path.replaceAll("'", `'\\''`)}'`;
    const mark = `${MARKS_FOLDER}/${index}`;
    return tmpfs ? fill : `{ [ -e ${mark} ] || { ${fill} && : >${mark}; }; }`;
  });
  // The subshell keeps this PATH, and the script's variables, from the service.
  const copy = `PATH=$PATH:/bin:/usr/bin; ${root ? COPY_AS_ROOT : COPY_AS_OWNER}; ${steps.join(' && ')}`;
  return `(${copy}) && exec "$@"`;
}

async function copyBack(
  client: Client,
  id: string,
  path: string,
  saved: AsyncIterable<Entry>,
): Promise<void> {
  // Docker gives the volume itself its owner only when it is an entry, and Podman finds it only as the destination.
  const [folder, name] = client.podman ? [path, '.'] : [posix.dirname(path), posix.basename(path)];
  async function* entries(): AsyncIterable<Entry> {
    for await (const entry of saved) yield below(name, entry);
  }
  await spooled(pack(entries()), (archive) => put(client, id, folder, archive));
}
