import { type Channel, openChannel } from '../../interpreters/system/sockets/channel.js';

// A test's server signs its own certificate.
const LATER_TLS = { rejectUnauthorized: false, deferred: true };

/** A TCP connection that one reader reads a piece at a time. A test's mocks do not see it. */
export class Wire {
  readonly #host: string;
  readonly #port: number;
  #channel: Channel;
  #received: Buffer = Buffer.alloc(0);
  #lastWrite: Promise<unknown> | undefined;
  /** What `close` sends first. A forwarded port can take a second to pass a bare hang-up on. */
  goodbye: Uint8Array | undefined;

  constructor(host: string, port: number) {
    this.#host = host;
    this.#port = port;
    this.#channel = openChannel({ host, port });
  }

  /** The connection itself, for a protocol that has its own reader. */
  get channel(): Channel {
    return this.#channel;
  }

  /** Hangs up, and starts again on a new connection that `startTls` can secure. */
  reconnectForTls(): void {
    this.close();
    this.#received = Buffer.alloc(0);
    this.#channel = openChannel({ host: this.#host, port: this.#port, tls: LATER_TLS });
  }

  /** Goes on in TLS, and accepts any certificate. */
  startTls(): void {
    this.#channel.startTls();
  }

  /** False once it is closed, or the server has spoken unasked, as it does before it hangs up. */
  get reusable(): boolean {
    return this.#channel.idle && this.#received.length === 0;
  }

  /** Sets whether the connection keeps the process alive. */
  hold(held: boolean): void {
    this.#channel.hold(held);
  }

  close(): void {
    if (this.goodbye) this.write(this.goodbye);
    this.#channel.close();
  }

  /** Sends bytes. A failure shows in the next read. */
  write(data: Uint8Array): void {
    this.#lastWrite = this.#channel.write(data);
  }

  /** Resolves when all that was written has left. */
  async drained(): Promise<void> {
    await this.#lastWrite;
  }

  async read(length: number): Promise<Buffer> {
    if (this.#received.length < length) await this.#receive(length);
    const piece = this.#received.subarray(0, length);
    this.#received = this.#received.subarray(length);
    return piece;
  }

  /** Reads up to the next CRLF, and drops that. */
  async readLine(): Promise<string> {
    while (!this.#received.includes('\r\n')) await this.#receive(this.#received.length + 1);
    return (await this.read(this.#received.indexOf('\r\n') + 2)).toString().slice(0, -2);
  }

  /** Waits until at least this many bytes are unread. */
  async #receive(length: number): Promise<void> {
    const pieces = this.#received.length > 0 ? [this.#received] : [];
    for (let size = this.#received.length; size < length;) {
      const piece = await this.#channel.read();
      if (!piece) throw new Error(`The connection to ${this.#host}:${this.#port} was closed.`);
      pieces.push(piece);
      size += piece.length;
    }
    this.#received = pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces);
  }
}
