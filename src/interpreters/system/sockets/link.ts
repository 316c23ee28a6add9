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
}

/** What a link tells its owner. */
export interface LinkEvents {
  connect(): void;
  data(chunk: Buffer): void;
  /** No more data will come. It may be called more than once. */
  end(error?: Error): void;
}

/** The few controls of a socket, which may be in another thread. */
export interface Link {
  /** `done` is called when the bytes have left, unless the link ends first. */
  write(data: string | Uint8Array, done: () => void): void;
  end(): void;
  pause(): void;
  resume(): void;
  ref(): void;
  unref(): void;
  destroy(): void;
}

/** The link for a socket of this thread. */
export function linkTo(socket: Duplex & Pick<Link, 'ref' | 'unref'>, events: LinkEvents): Link {
  return socket
    .on('connect', events.connect)
    .on('data', events.data)
    .on('error', events.end)
    .on('end', () => events.end())
    .on('close', () => events.end());
}
