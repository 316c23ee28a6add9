import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import getPort, { clearLockedPorts } from 'get-port';
import { failure } from '../algebra/errors.js';
import type { Protocol } from '../algebra/ports.js';
import { ticksAreFaked } from '../patches.js';

/** The first and last host port that may be handed out. */
export type PortRange = readonly [first: number, last: number];

/** Wide, and below the ports that kernels pick for outgoing connections. */
const DEFAULT_PORT_RANGE: PortRange = [20000, 32767];

/** A wish for a host port. */
export interface PortRequest {
  readonly protocol: Protocol;
  /** This port or an error. */
  readonly fixed?: number | undefined;
  /** The local address to try it on. Without one, the port opens on another machine. */
  readonly probe: string | undefined;
}

/** The host ports of one run. */
export interface PortRegistry {
  /** Rejects with `PORT_UNAVAILABLE`. */
  take(request: PortRequest): Promise<number>;
  /** Notes a port that one of the run's containers has bound already. */
  hold(port: number, protocol: Protocol): void;
  /** Gives back a port that the engine refused. This run will not be offered it again. */
  refuse(port: number, protocol: Protocol): void;
  /** Gives back every port. */
  release(): void;
}

/** Who holds each port, shared by all runs of this process. */
const holders = new Map<string, object>();
const keyOf = (port: number, protocol: Protocol): string => `${port}/${protocol}`;

/** Opens the port registry of a run. `reserved` are the fixed ports that the run will ask for. */
export function portRegistry(
  [first, last]: PortRange = DEFAULT_PORT_RANGE,
  reserved: readonly { port: number; protocol: Protocol }[] = [],
): PortRegistry {
  const held = new Set<string>();
  const avoided = new Set(reserved.map(({ port, protocol }) => keyOf(port, protocol)));
  const size = last - first + 1;
  // Parallel processes start at different places, so they seldom want the same port.
  let cursor = randomInt(size);

  const hold = (key: string): void => {
    holders.set(key, held);
    held.add(key);
  };
  const drop = (key: string): void => {
    if (holders.get(key) === held) holders.delete(key);
    held.delete(key);
  };
  const claim = async (port: number, { protocol, probe }: PortRequest): Promise<boolean> => {
    const key = keyOf(port, protocol);
    if (holders.has(key)) return false;
    hold(key);
    if (probe === undefined || (await isFree(port, protocol, probe))) return true;
    drop(key);
    return false;
  };

  const take = async (request: PortRequest): Promise<number> => {
    const { protocol, fixed } = request;
    if (fixed !== undefined) {
      // Validation lets a run name a port twice only on different addresses.
      if (held.has(keyOf(fixed, protocol)) || (await claim(fixed, request))) return fixed;
      throw portTaken(fixed, protocol);
    }
    const start = cursor++;
    for (let step = 0; step < size; step++) {
      const port = first + ((start + step) % size);
      if (!avoided.has(keyOf(port, protocol)) && (await claim(port, request))) return port;
    }
    throw failure('PORT_UNAVAILABLE', `No ${protocol} port from ${first} to ${last} is free.`, {
      hint: 'Widen portRange, or stop what holds these ports.',
    });
  };

  return {
    take,
    hold: (port, protocol) => hold(keyOf(port, protocol)),
    refuse: (port, protocol) => {
      avoided.add(keyOf(port, protocol));
      drop(keyOf(port, protocol));
    },
    release: () => held.forEach(drop),
  };
}

/** The error for a fixed port that something else holds. */
export const portTaken = (port: number, protocol: Protocol, cause?: unknown): Error =>
  failure('PORT_UNAVAILABLE', `Host port ${port}/${protocol} is taken.`, {
    cause,
    hint: `Stop what holds it ("docker ps" and "lsof -i :${port}" tell), or leave "host" out to get a free port.`,
  });

async function isFree(port: number, protocol: Protocol, host: string): Promise<boolean> {
  // Only the engine may be allowed to bind a low port, so only it can tell.
  if (port < 1024 && process.getuid?.()) return true;
  // A probe would never end. Whoever binds the port reports a clash, and then gets another.
  if (ticksAreFaked()) return true;
  if (protocol === 'udp') return isFreeForUdp(port, host);
  // This registry does the locking: get-port's own would hold a port for 15 s after its release.
  clearLockedPorts();
  // It falls back to any free port, so only the one asked for counts. An address that is not ours
  // makes it throw, and then the engine has the last word.
  return (await getPort({ port, host }).catch(() => port)) === port;
}

function isFreeForUdp(port: number, address: string): Promise<boolean> {
  return new Promise((resolve) => {
    const socket = createSocket(address.includes(':') ? 'udp6' : 'udp4');
    socket.once('error', (error: NodeJS.ErrnoException) =>
      socket.close(() => resolve(error.code !== 'EADDRINUSE')),
    );
    socket.bind({ port, address, exclusive: true }, () => socket.close(() => resolve(true)));
  });
}
