import { createSocket, type Socket as Datagrams } from 'node:dgram';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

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
  const open = new Set<Socket>();
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (outer) => {
    if (!accepts(outer.remoteAddress ?? '')) return void outer.destroy();
    const inner = connect({ host: LOOPBACK, port: to, allowHalfOpen: true, noDelay: true });
    for (const [from, onto] of [
      [outer, inner],
      [inner, outer],
    ] as const) {
      open.add(from.unref());
      from.on('error', () => onto.destroy()).on('close', () => open.delete(from));
      from.pipe(onto);
    }
  });
  const close = (): void => {
    server.close();
    open.forEach((socket) => socket.destroy());
  };
  return new Promise((resolve, reject) => {
    server.unref().on('error', reject);
    server.listen({ host: address, port, exclusive: true }, () =>
      resolve({ port: (server.address() as AddressInfo).port, close }),
    );
  });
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
    const failed = (error: Error): void => (close(), reject(error));
    outer.once('error', failed).bind({ address, port, exclusive: true }, () => {
      outer.off('error', failed).on('error', () => {});
      resolve({ port: outer.address().port, close });
    });
  });
}
