import { posix } from 'node:path';
import type Dockerode from 'dockerode';
import { mapValues } from '../../../../algebra/data.js';
import type { Labels } from '../../engine.js';
import type { SnapshotName } from '../../saved-state.js';
import { type Client, dial } from '../client.js';
import { fetchDetails, named } from '../containers/state.js';
import { imageDetails } from '../images/pull.js';
import type { Chunks } from '../transport.js';
import { runToEnd, withHelper } from './helper.js';
import { type Manifest, STATE_LABEL } from './manifest.js';

type Config = Dockerode.ImageInspectInfo['Config'];

/** State, the image that it lies on, and the container on whose behalf it is kept. */
export interface Layer {
  readonly image: string;
  readonly manifest: Manifest;
  readonly read: () => Chunks;
  readonly owner: { readonly name: string; readonly labels: Labels };
}

/** Unpacks saved state into a container that has not started. A file may replace a folder. */
export async function putState(client: Client, id: string, archive: Chunks): Promise<void> {
  // Podman gives everything to the container's user unless it is told not to.
  const query = { path: '/', copyUIDGID: client.podman ? false : undefined };
  await client
    .container(id, { what: `copy cached state into ${named(id)}` })
    .putArchive(archive as NodeJS.ReadableStream & Chunks, query);
}

/**
 * Makes a snapshot, or says why it cannot be exact. An engine writes the variables and the command of
 * the container that it commits into the image, so a new container that has neither is committed.
 */
export async function saveAsImage(
  client: Client,
  { image, manifest: { deleted = [], ...manifest }, read, owner }: Layer,
  { tag, labels }: SnapshotName,
): Promise<string | undefined> {
  const base = (await imageDetails(client, image)).Config ?? {};
  const all = { ...labels, [STATE_LABEL]: JSON.stringify(manifest) };
  const helper = {
    name: `${posix.basename(owner.name)}.snapshot`,
    image,
    labels: owner.labels,
    imageLabels: all,
    command: ['rm', '-rf', '--', ...deleted],
  };
  return withHelper(client, helper, async (id) => {
    if (deleted.length > 0 && !(await runToEnd(client, id)))
      return `it deletes ${deleted[0]}, and its image has no rm to do that again`;
    await putState(client, id, read());
    await commit(client, id, base, tag, all);
    return undefined;
  });
}

const words = (value: string | string[] | null | undefined): string[] => [value ?? []].flat();

/** An engine fills what is left out from the container, so each of its settings is named and emptied. */
async function commit(
  client: Client,
  id: string,
  base: Config,
  tag: string,
  labels: Labels,
): Promise<void> {
  const { Config: own } = await fetchDetails(client, id);
  const inherited = Object.entries(base.Labels ?? {}).filter(
    ([key]) => !key.startsWith('servicebox.'),
  );
  const config = {
    Entrypoint: words(base.Entrypoint),
    Cmd: words(base.Cmd),
    User: base.User || (own.User && '0'),
    Labels: {
      ...mapValues(own.Labels ?? {}, () => ''),
      ...Object.fromEntries(inherited),
      ...labels,
    },
  };
  const [, repo, version = 'latest'] = /^(.*?)(?::([^:/]+))?$/.exec(tag)!;
  const call = { what: `keep cached state as ${tag}`, patience: client.timeout * 5 };
  const query = { container: id, repo, tag: version, pause: false };
  if (!client.podman) {
    await client.container(id, call).commit({ _query: query, _body: config } as object);
    return;
  }
  // Podman takes Dockerfile instructions, whose quoting differs between its versions. So the image
  // gets the values of its labels from the container, and the instructions only blank the others.
  const blanks = Object.keys(config.Labels).filter((key) => config.Labels[key] === '');
  const changes = [
    ...blanks.map((key) => `LABEL "${key}"=""`),
    `ENTRYPOINT ${JSON.stringify(config.Entrypoint)}`,
    `CMD ${JSON.stringify(config.Cmd)}`,
    ...(config.User ? [`USER ${config.User}`] : []),
  ].filter((change) => !change.includes('\n'));
  const options = { _query: { ...query, format: 'docker', changes } };
  await dial(client.docker(call), { method: 'POST', path: '/libpod/commit', options });
}
