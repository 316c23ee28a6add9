import { connect, type Socket } from 'node:net';

/** A TCP connection that is read a piece at a time, by one reader. */
export class Wire {
  readonly socket: Socket;
  #received: Buffer = Buffer.alloc(0);
  #failure: Error | undefined;
  #wake = (): void => {};

  constructor(host: string, port: number) {
    this.socket = connect({ host, port, noDelay: true });
    this.socket.on('data', (chunk: Buffer) => {
      this.#received = Buffer.concat([this.#received, chunk]);
      this.#wake();
    });
    this.socket.on('error', (error) => (this.#failure ??= error));
    this.socket.on('close', () => {
      this.#failure ??= new Error(`The connection to ${host}:${port} was closed.`);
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
