import type { Duplex } from 'node:stream';

/** Where to connect: a Unix socket or named pipe, or a TCP port. It is plain data. */
export type Destination =
  | { readonly path: string }
  | { readonly host: string; readonly port: number; readonly tls?: TlsSettings | undefined };

export interface TlsSettings {
  readonly servername?: string | undefined;
  readonly ca?: string | undefined;
  readonly cert?: string | undefined;
  readonly key?: string | undefined;
  readonly rejectUnauthorized: boolean;
  /** The connection starts in the clear, and TLS begins at `startTls`. */
  readonly deferred?: boolean;
}

/** What a link tells its owner. */
export interface SocketEvents {
  connect(): void;
  data(chunk: Buffer): void;
  /** No more data will come. It may be called more than once. */
  end(error?: Error): void;
}

/** The few controls of a socket, which may be in another thread. */
export interface ThreadSocket {
  /** `done` is called when the bytes have left, unless the link ends first. */
  write(data: string | Uint8Array, done: () => void): void;
  end(): void;
  pause(): void;
  resume(): void;
  ref(): void;
  unref(): void;
  destroy(): void;
  startTls?(): void;
}

type Socket = Duplex & Pick<ThreadSocket, 'ref' | 'unref'>;

/** The link for a socket of this thread. */
export function linkTo(socket: Socket, events: SocketEvents): ThreadSocket {
  return socket
    .on('connect', events.connect)
    .on('data', events.data)
    .on('error', events.end)
    .on('end', () => events.end())
    .on('close', () => events.end());
}

/** The link for a socket of this thread that `secure` wraps in TLS at `startTls`. */
export function upgradableLink(
  socket: Socket,
  secure: () => Socket,
  events: SocketEvents,
): ThreadSocket {
  let link = linkTo(socket, events);
  return {
    write: (data, done) => link.write(data, done),
    end: () => link.end(),
    pause: () => link.pause(),
    resume: () => link.resume(),
    ref: () => link.ref(),
    unref: () => link.unref(),
    destroy: () => link.destroy(),
    startTls: () => void (link = linkTo(secure(), events)),
  };
}
