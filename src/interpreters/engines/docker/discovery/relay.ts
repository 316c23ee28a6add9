import { createSocket, type Socket as Datagrams } from 'node:dgram';
import { createServer, type AddressInfo } from 'node:net';
import { Channel, openChannel } from '../../../system/sockets/channel.js';
import { linkTo } from '../../../system/sockets/link.js';

const LOOPBACK = '127.0.0.1';
const MOST_PEERS = 256;

/** Passes what arrives at an address on to a port on loopback. It never keeps the process alive. */
export interface Relay {
  readonly port: number;
  close(): void;
}

export interface RelayRequest {
  readonly address: string;
  /** 0 takes any free one. */
  readonly port: number;
  /** The port on loopback. */
  readonly to: number;
  accepts(peer: string): boolean;
}

export function tcpRelay({ address, port, to, accepts }: RelayRequest): Promise<Relay> {
  const open = new Set<Channel>();
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    if (!accepts(socket.remoteAddress ?? '')) return void socket.destroy();
    const outer = new Channel((events) => linkTo(socket, events));
    const inner = openChannel({ host: LOOPBACK, port: to });
    for (const channel of [outer, inner]) {
      channel.hold(false);
      open.add(channel);
    }
    const closeBoth = (): void => {
      for (const channel of [outer, inner]) {
        channel.close();
        open.delete(channel);
      }
    };
    Promise.all([pass(outer, inner), pass(inner, outer)]).then(closeBoth, closeBoth);
  });
  const close = (): void => {
    server.close();
    open.forEach((channel) => channel.close());
  };
  return new Promise((resolve, reject) => {
    server.unref().on('error', reject);
    server.listen({ host: address, port, exclusive: true }, () =>
      resolve({ port: (server.address() as AddressInfo).port, close }),
    );
  });
}

async function pass(from: Channel, onto: Channel): Promise<void> {
  for (let chunk = await from.read(); chunk; chunk = await from.read()) {
    if (!(await onto.write(chunk))) return;
  }
  onto.end();
}

export function udpRelay({ address, port, to, accepts }: RelayRequest): Promise<Relay> {
  const outer = createSocket('udp4').unref();
  // A socket for each peer tells whom a reply is for. The one that was used last comes last.
  const peers = new Map<string, Datagrams>();
  outer.on('message', (message, peer) => {
    const key = `${peer.address}:${peer.port}`;
    let inner = peers.get(key);
    if (inner === undefined) {
      if (!accepts(peer.address)) return;
      inner = createSocket('udp4', (reply) => outer.send(reply, peer.port, peer.address));
      inner.unref().on('error', () => {});
      inner.bind({ address: LOOPBACK, port: 0, exclusive: true });
    }
    peers.delete(key);
    peers.set(key, inner);
    for (const [oldKey, old] of peers) {
      if (peers.size <= MOST_PEERS) break;
      peers.delete(oldKey);
      old.close();
    }
    inner.send(message, to, LOOPBACK);
  });
  const close = (): void => [outer, ...peers.values()].forEach((socket) => socket.close());
  return new Promise((resolve, reject) => {
    const failed = (error: Error): void => {
      close();
      reject(error);
    };
    outer.once('error', failed).bind({ address, port, exclusive: true }, () => {
      outer.off('error', failed).on('error', () => {});
      resolve({ port: outer.address().port, close });
    });
  });
}
