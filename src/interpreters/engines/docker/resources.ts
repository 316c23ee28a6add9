import { failure } from '../../../algebra/errors.js';
import type { Labels, Resource } from '../engine.js';
import { type Client, dial, inPath } from './client.js';
import {
  findImage,
  isInheritingContainer,
  isInheritingImage,
  isOurTag,
  realTags,
} from './ownership.js';
import { ifMissing, refusalOf, retryWhileRefused } from './refusal.js';
import type { NetworkOptions, VolumeOptions } from '../../../algebra/container.js';

/** The fields that the four kinds of list have between them. */
interface Listed {
  readonly Id?: string;
  readonly ImageID?: string;
  readonly Name?: string;
  readonly Names?: readonly string[] | null;
  readonly RepoTags?: readonly string[] | null;
  readonly Labels?: Labels | null;
  readonly Created?: number | string;
  readonly CreatedAt?: string;
  readonly State?: string;
  readonly NetworkSettings?: { readonly Networks?: object | null } | null;
}

const LISTS = {
  container: 'listContainers',
  image: 'listImages',
  network: 'listNetworks',
  volume: 'listVolumes',
} as const;

/** An image cannot drop a label, only blank it. So a blank label counts as absent. */
export const labelsOf = (labels: Labels | null | undefined): Labels =>
  Object.fromEntries(Object.entries(labels ?? {}).filter(([, value]) => value !== ''));

export async function list(
  client: Client,
  type: Resource['type'],
  labels: Labels,
): Promise<Resource[]> {
  const wanted = Object.entries(labels);
  const label = wanted.map(([key, value]) => (value === '' ? key : `${key}=${value}`));
  const query = {
    filters: label.length > 0 ? { label } : undefined,
    all: type === 'container' || undefined,
  };
  const docker = client.docker({ what: `list ${type}s` });
  const method = LISTS[type];
  const ask = (): Promise<Listed[] | { Volumes: Listed[] | null } | null> =>
    (docker[method] as (query: object) => Promise<Listed[]>).call(docker, query);
  // Podman fails a list when something in it is removed meanwhile.
  const reply = await retryWhileRefused(
    client,
    /no such|not found|does not exist|not known/i,
    ask,
    2000,
  );
  const items = (Array.isArray(reply) ? reply : reply?.Volumes) ?? [];
  for (const { Id = '', NetworkSettings } of items) {
    client.removals.noteNetworks(Id, Object.keys(NetworkSettings?.Networks ?? {}));
  }
  const ours = items.map(async (item) => {
    const resource = resourceOf(type, item);
    const has = resource.labels;
    // Podman joins a volume's label filters with "or", and what is listed may get removed.
    if (!wanted.every(([key, value]) => (value ? has[key] === value : key in has))) return [];
    const inherits =
      type === 'container'
        ? await isInheritingContainer(client, resource, item.ImageID ?? '')
        : type === 'image' && (await isInheritingImage(client, resource));
    return inherits ? [] : [resource];
  });
  return (await Promise.all(ours)).flat();
}

function resourceOf(type: Resource['type'], item: Listed): Resource {
  const { Id, Name, Names, RepoTags, Created = item.CreatedAt, State } = item;
  const tags = realTags(RepoTags);
  const tag = tags.find(isOurTag) ?? tags[0];
  // A legacy link adds a name with a second slash.
  const own = Names?.find((each) => each.lastIndexOf('/') <= 0)?.replace(/^\//, '');
  return {
    type,
    id: Id ?? Name ?? '',
    name: (type === 'image' ? tag : (own ?? Name)) ?? '',
    labels: labelsOf(item.Labels),
    created: typeof Created === 'number' ? Created * 1000 : Date.parse(Created ?? '') || 0,
    ...(type === 'container' && { running: State === 'running' || State === 'paused' }),
  };
}

/** Whether anyone has made a network or a volume of this name. */
export function has(client: Client, type: 'network' | 'volume', name: string): Promise<boolean> {
  const call = { what: `look for ${type} ${name}` };
  const resource =
    type === 'network' ? client.network(name, call) : client.docker(call).getVolume(inPath(name));
  return resource.inspect().then(Boolean, (error: unknown) => Boolean(ifGone(error)));
}

export async function createNetwork(
  client: Client,
  name: string,
  labels: Labels,
  { driver = 'bridge', driverOptions, internal, ipv6, subnets }: NetworkOptions = {},
): Promise<string> {
  const Config = subnets?.map(({ subnet, gateway, range }) => ({
    Subnet: subnet,
    Gateway: gateway,
    IPRange: range,
  }));
  const json = {
    Name: name,
    Labels: labels,
    Driver: driver,
    Options: driverOptions,
    Internal: internal,
    EnableIPv6: ipv6,
    IPAM: Config && { Driver: 'default', Config },
    CheckDuplicate: true,
  };
  const request = { Name: name, _body: json };
  const docker = client.docker({ what: `create network ${name}` });
  try {
    return (await docker.createNetwork(request)).id;
  } catch (error) {
    const said = refusalOf(error)?.said ?? '';
    if (subnets && /overlaps|already used/i.test(said)) {
      throw failure('ENGINE_ERROR', `The subnet of network ${name} is in use.`, {
        evidence: { 'The engine said': said },
        hint: 'Two runs cannot have one subnet at once. Wait for the other, or remove its network.',
      });
    }
    if (!/address pool|fully subnetted|free subnet/i.test(said)) throw error;
    throw failure('ENGINE_ERROR', `The engine has no addresses left for network ${name}.`, {
      evidence: { 'The engine said': said },
      hint: 'Remove unused networks with "servicebox prune" or "docker network prune", or widen default-address-pools in daemon.json.',
    });
  }
}

export async function createVolume(
  client: Client,
  name: string,
  labels: Labels,
  { driver, driverOptions }: VolumeOptions = {},
): Promise<Labels> {
  // dockerode's `createVolume` drops the reply, whose labels tell who made the volume first.
  const options = {
    _body: { Name: name, Labels: labels, Driver: driver, DriverOpts: driverOptions },
  };
  const request = { method: 'POST', path: '/volumes/create', options };
  const docker = client.docker({ what: `create volume ${name}` });
  // When two callers make one volume at once, Podman refuses the later one.
  const volume = await retryWhileRefused(
    client,
    /already exists|no such volume/i,
    () => dial<Listed>(docker, request),
    5000,
  );
  return labelsOf(volume.Labels);
}

export async function remove(client: Client, type: Resource['type'], id: string): Promise<void> {
  const call = { what: `remove ${type} ${id.replace(/^([0-9a-f]{12})[0-9a-f]{52}$/, '$1')}` };
  if (type === 'container')
    return client.removals.enqueue(id, () => removeContainer(client, id, call));
  const once = (): Promise<unknown> =>
    type === 'image'
      ? removeImage(client, id, call)
      : type === 'network'
        ? client.network(id, call).remove()
        : client.docker(call).getVolume(inPath(id)).remove();
  // A container that someone else is removing holds on to its network and volumes for a moment.
  const busy = /active endpoints|in use|being used/i;
  await retryWhileRefused(client, busy, once, type === 'image' ? 0 : 3000)
    .catch(ifGone)
    .catch((error: unknown) => explainMiscount(client, id, error));
}

/** Rethrows a removal's error, with a hint if the engine calls an empty network in use. */
async function explainMiscount(client: Client, id: string, error: unknown): Promise<never> {
  if (!/active endpoints/.test(refusalOf(error)?.said ?? '')) throw error;
  const network = client.network(id, { what: 'describe a network' });
  const details = await network.inspect().catch(() => undefined);
  if (!details || Object.keys(details.Containers ?? {}).length > 0) throw error;
  throw failure('ENGINE_ERROR', 'The engine counts an endpoint on it, though it is empty.', {
    cause: error,
    hint: 'Docker before 28.1 has this fault. The network can be removed once Docker has restarted.',
  });
}

function ifGone(error: unknown): undefined {
  const gone = /no such (container|network|volume|image)|network \S+ not found|network not found/i;
  return gone.test(refusalOf(error)?.said ?? '') ? undefined : ifMissing(error);
}

/**
 * Removes our tags, and with the last tag the image. Never by force, with which Podman removes the
 * image's containers too.
 */
async function removeImage(client: Client, id: string, call: { what: string }): Promise<void> {
  const image = await findImage(client, id);
  if (image === undefined) return;
  const tags = realTags(image.RepoTags);
  // By its id, an image goes with all its tags in one repository, and stays while it has children.
  const names = tags.length <= 1 && tags.every(isOurTag) ? [id] : tags.filter(isOurTag);
  for (const name of names) await client.image(name, call).remove().catch(ifGone);
}

async function removeContainer(client: Client, id: string, call: { what: string }): Promise<void> {
  const query = { force: true, v: true };
  // Asked through Docker's API, Podman would first wait out the stop timeout. It documents `v` for
  // the anonymous volumes, but its own API reads `volumes`.
  const onPodman = {
    method: 'DELETE',
    path: `/libpod/containers/${inPath(id)}`,
    options: { _query: { ...query, volumes: true, timeout: 0, depend: true } },
  };
  const once = (): Promise<unknown> =>
    client.podman ? dial(client.docker(call), onPodman) : client.container(id, call).remove(query);
  const temporary = /already in progress|is being removed|state improper|exit event|resource busy/i;
  await retryWhileRefused(client, temporary, once, client.timeout).catch(ifGone);
}
