import { connect, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';

/** A TCP connection that is read a piece at a time, by one reader. */
export class Wire {
  readonly #host: string;
  readonly #port: number;
  #socket!: Socket;
  #received: Buffer = Buffer.alloc(0);
  #failure: Error | undefined;
  #wake = (): void => {};

  constructor(host: string, port: number) {
    this.#host = host;
    this.#port = port;
    this.#connect();
  }

  get socket(): Socket {
    return this.#socket;
  }

  /** Hangs up, and starts again on a new connection. */
  reconnect(): void {
    this.#socket.destroy();
    this.#connect();
  }

  /** Goes on in TLS. Any certificate is accepted, since a test's server signs its own. */
  startTls(): void {
    this.#listenTo(connectTls({ socket: this.#socket, rejectUnauthorized: false }));
  }

  #connect(): void {
    this.#listenTo(connect({ host: this.#host, port: this.#port, noDelay: true }));
  }

  #listenTo(socket: Socket): void {
    this.#socket = socket;
    this.#received = Buffer.alloc(0);
    this.#failure = undefined;
    socket.on('data', (chunk: Buffer) => {
      if (socket !== this.#socket) return;
      this.#received = this.#received.length ? Buffer.concat([this.#received, chunk]) : chunk;
      this.#wake();
    });
    socket.on('error', (error) => {
      if (socket === this.#socket) this.#failure ??= error;
    });
    socket.on('close', () => {
      if (socket !== this.#socket) return;
      this.#failure ??= new Error(`The connection to ${this.#host}:${this.#port} was closed.`);
      this.#wake();
    });
  }

  /** False once it is closed, or the server has spoken unasked, as it does before it hangs up. */
  get reusable(): boolean {
    return this.socket.writable && this.#received.length === 0;
  }

  write(data: Uint8Array): void {
    this.socket.write(data);
  }

  async read(length: number): Promise<Buffer> {
    while (this.#received.length < length) await this.#more();
    const piece = this.#received.subarray(0, length);
    this.#received = this.#received.subarray(length);
    return piece;
  }

  /** Reads up to the next CRLF, and drops that. */
  async readLine(): Promise<string> {
    while (!this.#received.includes('\r\n')) await this.#more();
    return (await this.read(this.#received.indexOf('\r\n') + 2)).toString().slice(0, -2);
  }

  #more(): Promise<void> {
    if (this.socket.closed && this.#failure) return Promise.reject(this.#failure);
    return new Promise((resolve) => (this.#wake = resolve));
  }
}
