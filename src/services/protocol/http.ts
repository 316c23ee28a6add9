import { bytes } from './bytes.js';
import type { Wire } from './wire.js';

/** Headers by their names in lower case. */
export type Headers = Readonly<Record<string, string>>;

export interface Response {
  readonly status: number;
  readonly headers: Headers;
  readonly body: Buffer;
}

/** One HTTP/1.1 exchange, on a connection that stays open. The caller escapes all that it passes. */
export async function request(
  wire: Wire,
  method: string,
  target: string,
  sent: Headers,
  body: string | Buffer = '',
): Promise<Response> {
  const lines = Object.entries({ ...sent, 'content-length': Buffer.byteLength(body) }).map(
    ([name, value]) => `${name}: ${value}\r\n`,
  );
  wire.write(bytes(`${method} ${target} HTTP/1.1\r\n`, ...lines, '\r\n', body));

  const status = Number((await wire.readLine()).split(' ')[1]);
  const headers: Record<string, string> = {};
  for (let line; (line = await wire.readLine());) {
    const colon = line.indexOf(':');
    headers[line.slice(0, colon).toLowerCase()] = line.slice(colon + 1).trim();
  }
  const content =
    headers['transfer-encoding'] === 'chunked'
      ? await readChunks(wire)
      : await wire.read(Number(headers['content-length'] ?? 0));
  return { status, headers, body: content };
}

async function readChunks(wire: Wire): Promise<Buffer> {
  const chunks: Buffer[] = [];
  for (let size = 1; size > 0; await wire.readLine()) {
    size = parseInt(await wire.readLine(), 16);
    chunks.push(await wire.read(size));
  }
  return Buffer.concat(chunks);
}
