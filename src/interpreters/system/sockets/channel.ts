import net from 'node:net';
import type * as Tls from 'node:tls';
import { connectWithoutFence } from '../../../fence/sockets.js';
import { load } from '../../../installation.js';
import { isOriginal, ticksAreFaked } from '../../../patches.js';
import {
  type Destination,
  type ThreadSocket,
  type SocketEvents,
  linkTo,
  upgradableLink,
} from './link.js';
import { linkThroughThread } from './thread.js';

/** How many unread bytes make the sender wait. */
const BACKLOG = 1 << 20;

/** A connection with one reader and one writer. Its owner must close it. */
export class Channel {
  readonly #link: ThreadSocket;
  readonly #unread: Buffer[] = [];
  #backlog = 0;
  #connected = false;
  #ending: { readonly error: unknown } | undefined;
  #closed = false;
  #wakeReader = (): void => {};
  #wakeWriter = (): void => {};

  constructor(open: (events: SocketEvents) => ThreadSocket) {
    this.#link = open({
      connect: () => {
        this.#connected = true;
        this.#wakeReader();
      },
      data: (chunk) => {
        this.#unread.push(chunk);
        if ((this.#backlog += chunk.length) > BACKLOG) this.#link.pause();
        this.#wakeReader();
      },
      end: (error) => {
        this.#ending ??= { error };
        this.#wakeReader();
        if (error) this.close(error);
      },
    });
  }

  /** True when it is open, and the other side has said nothing that is still unread. */
  get idle(): boolean {
    return this.#ending === undefined && this.#unread.length === 0;
  }

  /** Resolves once the other side has accepted it. It counts as a read. */
  async accepted(): Promise<void> {
    while (!this.#connected) {
      if (this.#ending) throw this.#ending.error ?? new Error('The connection was closed.');
      await new Promise<void>((resolve) => (this.#wakeReader = resolve));
    }
  }

  /** The next bytes, or `undefined` at the end. A failure comes after all that arrived before it. */
  async read(): Promise<Buffer | undefined> {
    while (this.idle) await new Promise<void>((resolve) => (this.#wakeReader = resolve));
    const chunk = this.#unread.shift();
    if (chunk === undefined && this.#ending?.error !== undefined) throw this.#ending.error;
    const paused = this.#backlog > BACKLOG;
    this.#backlog -= chunk?.length ?? 0;
    if (paused && this.#backlog <= BACKLOG) this.#link.resume();
    return chunk;
  }

  /** Puts back bytes for the next read. */
  unread(chunk: Buffer): void {
    if (chunk.length === 0) return;
    this.#unread.unshift(chunk);
    this.#backlog += chunk.length;
  }

  /** Resolves when the bytes have left, with whether more can follow. `read` reports a failure. */
  async write(data: string | Uint8Array): Promise<boolean> {
    if (this.#closed) return false;
    await new Promise<void>((resolve) => this.#link.write(data, (this.#wakeWriter = resolve)));
    return !this.#closed;
  }

  /** Tells the other side that nothing more will be written. */
  end(): void {
    this.#link.end();
  }

  /** Goes on in TLS. The channel must have been opened with `tls.deferred`. */
  startTls(): void {
    this.#link.startTls!();
  }

  /** Sets whether it keeps the process alive, as it does at first. */
  hold(held: boolean): void {
    this.#link[held ? 'ref' : 'unref']();
  }

  /** Closes it. A read that finds no more bytes then rejects with the reason, if there is one. */
  close(reason?: unknown): void {
    this.#ending ??= { error: reason };
    this.#closed = true;
    this.#link.destroy();
    this.#wakeReader();
    this.#wakeWriter();
  }
}

const { Socket } = net;
const connect = connectWithoutFence();
const connectIsOriginal = isOriginal(connect, /normalizedArgsSymbol/);

/**
 * Connects past whatever a test has patched: with the function that this module saved as it loaded,
 * or from a worker thread if the patch came first.
 */
export function openChannel(destination: Destination): Channel {
  const tls = 'tls' in destination ? destination.tls : undefined;
  const secure = tls && load<typeof Tls>('node:tls').connect;
  if (!connectIsOriginal || ticksAreFaked() || (secure && !isOriginal(secure, /onConnectSecure/)))
    return new Channel((events) => linkThroughThread(destination, events));

  const socket = new Socket({ allowHalfOpen: true });
  Reflect.apply(connect, socket, [{ ...destination, tls: undefined }]);
  // Without keep-alive probes, a router forgets the connection of a long wait.
  if ('port' in destination) socket.setNoDelay(true).setKeepAlive(true, 30_000);
  try {
    const secured = (): Tls.TLSSocket => secure!({ ...destination, ...tls, socket });
    if (tls?.deferred) return new Channel((events) => upgradableLink(socket, secured, events));
    const outer = secure ? secured() : socket;
    return new Channel((events) => linkTo(outer, events));
  } catch (error) {
    socket.destroy();
    throw error;
  }
}
