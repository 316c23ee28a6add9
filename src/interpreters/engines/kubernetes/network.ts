// A network is a headless Service, whose domain is on its members' DNS search list. Each member adds
// an EndpointSlice with its names. So `db` means another pod in each run, on every port.
import { hashOf } from '../../system/files.js';
import type { Attachment, Labels } from '../engine.js';
import { LABEL } from '../labels.js';
import { type Api, ifStatus } from './api.js';
import type { Context } from './context.js';
import {
  asOwner,
  isDnsLabel,
  KEY,
  objectName,
  partLabels,
  type Pod,
  type Stored,
  validLabels,
} from './objects.js';

/** The DNS search domains of a container on these networks. */
export const searchDomains = ({ domain }: Context, networks: readonly Attachment[]): string[] =>
  networks.map(({ network }) => `${objectName(network)}.${domain}`);

/** The names that DNS cannot serve, or for which it would find another Service first. */
export async function pinnedNames(context: Context, aliases: readonly string[]): Promise<string[]> {
  const taken = await context.foreignServices();
  return aliases.filter(
    (alias) => !isDnsLabel(alias.toLowerCase()) || taken.has(alias.toLowerCase()),
  );
}

/** Makes a running pod known by its names. They go with the pod. */
export async function announce(
  context: Context,
  pod: Pod,
  labels: Labels,
  networks: readonly Attachment[],
): Promise<void> {
  const { name: id, uid } = pod.metadata;
  const address = pod.status.podIP!;
  const each = networks.map(async ({ network, aliases }) => {
    const service = objectName(network);
    const pinned = await pinnedNames(context, aliases);
    const names = new Set(aliases.map((alias) => alias.toLowerCase()).filter(isDnsLabel));
    await context.api.create('endpointslices', {
      metadata: {
        name: `${id}-${hashOf([uid, network], 8)}`,
        labels: {
          ...partLabels(id, labels),
          'kubernetes.io/service-name': service,
          'endpointslice.kubernetes.io/managed-by': 'servicebox',
          'service.kubernetes.io/headless': '',
          ...(pinned.length > 0 && { [KEY.pinned]: service }),
        },
        annotations: { [KEY.aliases]: JSON.stringify(pinned) },
        ownerReferences: [asOwner('Pod', pod)],
      },
      addressType: address.includes(':') ? 'IPv6' : 'IPv4',
      endpoints: [...(names.size > 0 ? names : [undefined])].map((hostname) => ({
        addresses: [address],
        hostname,
        conditions: { ready: true },
      })),
    });
    await mirrorForKubeDns(context, service, labels);
  });
  await Promise.all(each);
}

/** The clusters that do not let us write Endpoints. */
const refused = new WeakSet<Api>();

/**
 * kube-dns reads only a Service's one Endpoints object, which the cluster removes with the Service. It is
 * written until it has all slices, as another member may be writing too. The right to do so is optional.
 */
async function mirrorForKubeDns({ api }: Context, service: string, labels: Labels): Promise<void> {
  const labelSelector = `kubernetes.io/service-name=${service},endpointslice.kubernetes.io/managed-by=servicebox`;
  const metadata = {
    name: service,
    labels: {
      ...validLabels({ [LABEL.app]: labels[LABEL.app] ?? '' }),
      'endpointslice.kubernetes.io/skip-mirror': 'true',
    },
  };
  for (let written = ''; !refused.has(api);) {
    const { items } = await api.list<Slice>('endpointslices', { labelSelector });
    const addresses = items.flatMap(({ endpoints }) =>
      endpoints.map(({ addresses: [ip], hostname }) => ({ ip, hostname })),
    );
    if (addresses.length === 0 || JSON.stringify(addresses) === written) return;
    written = JSON.stringify(addresses);
    // A subset holds an address only once, and a pod may have several names.
    const subsets = addresses.map((address) => ({ addresses: [address] }));
    await api
      .create('endpoints', { metadata })
      .then(() => api.patch('endpoints', service, { subsets }))
      .catch((error: unknown) => {
        ifStatus(403)(error);
        refused.add(api);
      });
  }
}

/** Takes a container's names back at once. The garbage collector would do it a moment too late for a restart. */
export async function withdraw({ api }: Context, id: string): Promise<void> {
  const slices = await api.listMetadata('endpointslices', `${KEY.container}=${id}`);
  await Promise.all(slices.map(({ metadata }) => api.delete('endpointslices', metadata.name)));
}

type Slice = Stored & {
  readonly endpoints: readonly {
    readonly addresses: readonly string[];
    readonly hostname?: string;
  }[];
};

/** The addresses of the running peers' pinned names, for a new pod's /etc/hosts. */
export async function pinnedHosts(
  { api }: Context,
  networks: readonly Attachment[],
): Promise<Record<string, string>> {
  if (networks.length === 0) return {};
  const services = networks.map(({ network }) => objectName(network)).join(',');
  const { items } = await api.list<Slice>('endpointslices', {
    labelSelector: `${KEY.pinned} in (${services})`,
  });
  return Object.fromEntries(
    items.flatMap(({ metadata, endpoints }) =>
      (JSON.parse(metadata.annotations?.[KEY.aliases] ?? '[]') as string[]).map((name) => [
        name.toLowerCase(),
        endpoints[0]!.addresses[0]!,
      ]),
    ),
  );
}
