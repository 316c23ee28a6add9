import type { Build } from '../../../../algebra/container.js';
import type { Client } from '../client.js';

/** The network that a build names, unless it is one of the three that BuildKit knows. */
export const namedNetwork = ({ network = 'default' }: Build): string | undefined =>
  ['default', 'host', 'none'].includes(network) ? undefined : network;

/** The part of a build's query that sets the network and the host names of its `RUN` steps. */
export function networkQuery(client: Client, spec: Build): object {
  const network = spec.network === 'default' ? undefined : spec.network;
  const hosts = Object.entries(spec.extraHosts ?? {}).map((entry) => entry.join(':'));
  const extrahosts = hosts.length === 0 ? undefined : client.podman ? JSON.stringify(hosts) : hosts;
  if (!client.podman || network === undefined) return { networkmode: network, extrahosts };
  // Podman takes only a policy for `networkmode`, and silently uses its default for any other word.
  const DISABLED = 1;
  const ENABLED = 2;
  const namespaces = [
    { Name: 'network', Host: network === 'host', Path: namedNetwork(spec) },
    { Name: 'user', Host: true },
  ];
  return {
    networkmode: network === 'none' ? DISABLED : ENABLED,
    nsoptions: JSON.stringify(namespaces),
    extrahosts,
  };
}
