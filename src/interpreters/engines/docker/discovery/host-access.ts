import { BlockList } from 'node:net';
import { networkInterfaces } from 'node:os';
import { failure, messageOf } from '../../../../algebra/errors.js';
import { onAbort } from '../../../system/clock.js';
import type { HostAccess } from '../../engine.js';
import type { Client } from '../client.js';
import { ifMissing } from '../refusal.js';
import { urlOf } from './address.js';
import { fetchMachine, type Location } from './location.js';
import { tcpRelay, udpRelay } from './relay.js';

const DOCKER_NAME = 'host.docker.internal';
const PODMAN_NAME = 'host.containers.internal';
const BRIDGE = /^(docker|br-|podman|cni-)/;

const unreachable = (why: string, hint: string): Error =>
  failure('ENGINE_ERROR', `Containers cannot reach a process on this machine: ${why}.`, { hint });

/** Finds the way from containers to this machine's loopback. Relays end when `closed` aborts. */
export async function hostAccess(
  client: Client,
  { place }: Location,
  closed: AbortSignal,
): Promise<HostAccess> {
  if (place === 'remote') {
    const why = `the engine at ${urlOf(client.address)} is on another one`;
    throw unreachable(why, 'Run that service in a container, or use a local engine.');
  }
  if (place === 'sibling') {
    const why = 'this process runs in a container with a network of its own';
    throw unreachable(
      why,
      'Start that container with "--network host", or run the service in a container.',
    );
  }
  const { virtual, rootless } = await fetchMachine(client);
  const host = client.podman ? PODMAN_NAME : DOCKER_NAME;
  if (virtual) return { host, extraHosts: {}, expose: (port) => Promise.resolve(port) };
  // Podman's bridges exist only while in use, and it gives its name an address by itself.
  if (client.podman) return { host, extraHosts: {}, expose: exposer(undefined, closed) };
  const gateway = rootless ? undefined : await fetchGateway(client);
  const address = gateway ?? ownAddresses().find(({ internal }) => !internal)?.address;
  if (address === undefined) {
    throw unreachable('it has no address but loopback', 'Run that service in a container.');
  }
  return { host, extraHosts: { [host]: address }, expose: exposer(gateway, closed) };
}

async function fetchGateway(client: Client): Promise<string | undefined> {
  const bridge = await client
    .network('bridge', { what: 'inspect its default network' })
    .inspect()
    .catch(ifMissing);
  const { Gateway, Subnet } =
    bridge?.IPAM?.Config?.find((each) => each.Subnet?.includes('.')) ?? {};
  // On its first start, Docker leaves the gateway out. It is the subnet's first address.
  return Gateway || Subnet?.replace(/(\d+)\/\d+$/, (_, last: string) => String(Number(last) + 1));
}

const ownAddresses = (): {
  name: string;
  address: string;
  cidr: string | null;
  internal: boolean;
}[] =>
  Object.entries(networkInterfaces()).flatMap(([name, addresses = []]) =>
    addresses.filter(({ family }) => family === 'IPv4').map((each) => ({ name, ...each })),
  );

/** True for this machine and the containers on it. What listens on loopback stays closed to others. */
function isNeighbour(peer: string, gateway: string | undefined): boolean {
  const allowed = new BlockList();
  for (const { name, address, cidr } of ownAddresses()) {
    const bridge = BRIDGE.test(name) || address === gateway;
    allowed.addSubnet(address, bridge ? Number(cidr?.split('/')[1] ?? 32) : 32);
  }
  return peer !== '' && allowed.check(peer);
}

/** Relays from the same port on the gateway, or with none from another port on every address. */
function exposer(gateway: string | undefined, closed: AbortSignal): HostAccess['expose'] {
  const exposed = new Map<string, Promise<number>>();
  const open: HostAccess['expose'] = async (to, protocol) => {
    const accepts = (peer: string): boolean => isNeighbour(peer, gateway);
    const place = gateway ? { address: gateway, port: to } : { address: '0.0.0.0', port: 0 };
    try {
      const relay = await (protocol === 'udp' ? udpRelay : tcpRelay)({ ...place, to, accepts });
      onAbort(closed, relay.close);
      return relay.port;
    } catch (cause) {
      // The process listens on every address, so containers reach it as it is.
      if (gateway && (cause as { code?: string }).code === 'EADDRINUSE') return to;
      throw unreachable(
        `nothing here can listen on ${place.address} (${messageOf(cause)})`,
        'The engine is on another network than this process. Run that service in a container.',
      );
    }
  };
  return (port, protocol) => {
    const key = `${port}/${protocol}`;
    if (!exposed.has(key)) exposed.set(key, open(port, protocol));
    return exposed.get(key)!;
  };
}
