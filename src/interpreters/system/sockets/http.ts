// HTTP/1.1 over a channel. Mocks and proxy agents patch node:http, and fake clocks stall it.
import type { Channel } from './channel.js';

const LONGEST_HEAD = 1 << 16;
const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/;

export type Headers = Readonly<Record<string, string | undefined>>;

/** The start of a response. Header names are in lower case. */
export interface ResponseHead {
  readonly status: number;
  readonly headers: Headers;
  /** Whether the connection can carry another request once the body has been read. */
  readonly reusable: boolean;
}

/** The bytes that start a request. Of two headers whose names differ in case, the later counts. */
export function requestHead(method: string, path: string, headers: Headers): Buffer {
  if (!TOKEN.test(method) || /[^\x21-\x7e]/.test(path))
    throw new Error('The method or the path has a character that HTTP does not allow.');
  const lines = new Map<string, string>();
  for (const [name, value] of Object.entries(headers)) {
    if (value === undefined) continue;
    if (!TOKEN.test(name) || /[^\t\x20-\x7e\x80-\xff]/.test(value))
      throw new Error(
        `The header ${JSON.stringify(name)} has a character that HTTP does not allow.`,
      );
    lines.set(name.toLowerCase(), `${name}: ${value}\r\n`);
  }
  return Buffer.from(`${method} ${path} HTTP/1.1\r\n${[...lines.values()].join('')}\r\n`, 'latin1');
}

/** One piece of a chunked body. An empty piece ends the body. */
export const chunked = (piece: Uint8Array): Buffer =>
  Buffer.concat([Buffer.from(`${piece.length.toString(16)}\r\n`), piece, Buffer.from('\r\n')]);

async function more(channel: Channel): Promise<Buffer> {
  const chunk = await channel.read();
  if (chunk) return chunk;
  throw Object.assign(new Error('The connection was closed before the response was whole.'), {
    code: 'ECONNRESET',
  });
}

const notHttp = (text: string): Error =>
  new Error(`The reply is not HTTP: ${JSON.stringify(text.slice(0, 80))}`);

async function readLine(channel: Channel): Promise<string> {
  for (let line = ''; ;) {
    const chunk = await more(channel);
    const end = chunk.indexOf(10);
    line += chunk.toString('latin1', 0, end < 0 ? chunk.length : end);
    if (line.length > LONGEST_HEAD) throw notHttp(line);
    if (end < 0) continue;
    channel.unread(chunk.subarray(end + 1));
    return line.replace(/\r$/, '');
  }
}

async function readHeaders(channel: Channel): Promise<Headers> {
  const headers = new Map<string, string>();
  let size = 0;
  for (let line = await readLine(channel); line !== ''; line = await readLine(channel)) {
    if ((size += line.length) > LONGEST_HEAD) throw notHttp(line);
    const colon = line.indexOf(':');
    if (colon > 0) headers.set(line.slice(0, colon).toLowerCase(), line.slice(colon + 1).trim());
  }
  return Object.fromEntries(headers);
}

const isChunked = (headers: Headers): boolean =>
  /chunked/i.test(headers['transfer-encoding'] ?? '');

/** Reads up to the body, past any interim response. */
export async function readHead(channel: Channel): Promise<ResponseHead> {
  for (;;) {
    const line = await readLine(channel);
    const [, minor, code] = /^HTTP\/1\.([01]) +(\d{3})\b/.exec(line) ?? [];
    if (code === undefined) throw notHttp(line);
    const status = Number(code);
    const headers = await readHeaders(channel);
    if (status < 200 && status !== 101) continue;
    const reusable = minor === '1' && status !== 101 && !/close/i.test(headers.connection ?? '');
    return { status, headers, reusable };
  }
}

async function* readBytes(channel: Channel, count: number): AsyncIterable<Buffer> {
  for (let left = count; left > 0;) {
    const chunk = await more(channel);
    channel.unread(chunk.subarray(left));
    yield chunk.subarray(0, left);
    left -= chunk.length;
  }
}

/** Reads a response's body as it comes. After an upgrade, that is all that follows. */
export async function* readBody(
  channel: Channel,
  method: string,
  { status, headers }: ResponseHead,
): AsyncIterable<Buffer> {
  if (method === 'HEAD' || status === 204 || status === 304) return;
  const length = headers['content-length'];
  if (status !== 101 && isChunked(headers)) {
    for (;;) {
      const line = await readLine(channel);
      if (!/^[0-9a-f]+\s*(;|$)/i.test(line)) throw notHttp(line);
      const size = parseInt(line, 16);
      if (size === 0) return void (await readHeaders(channel));
      yield* readBytes(channel, size);
      if ((await readLine(channel)) !== '') throw notHttp(line);
    }
  }
  if (status !== 101 && length !== undefined) {
    if (!/^\d+$/.test(length)) throw notHttp(`Content-Length: ${length}`);
    return yield* readBytes(channel, Number(length));
  }
  for (let chunk = await channel.read(); chunk; chunk = await channel.read()) yield chunk;
}
