import {
  readBody,
  readHead,
  requestHead,
  type ResponseHead,
} from '../../interpreters/system/sockets/http.js';
import { bytes } from './bytes.js';
import type { Wire } from './wire.js';

/** Headers by their names in lower case. */
export type Headers = Readonly<Record<string, string>>;

/** A whole response. */
export interface Response extends ResponseHead {
  readonly body: Buffer;
}

/** One HTTP/1.1 exchange, on a connection that stays open. The caller escapes all that it passes. */
export async function request(
  { channel }: Wire,
  method: string,
  target: string,
  sent: Headers,
  body: string | Buffer = '',
): Promise<Response> {
  const length = String(Buffer.byteLength(body));
  void channel.write(
    bytes(requestHead(method, target, { ...sent, 'content-length': length }), body),
  );
  const head = await readHead(channel);
  const pieces: Buffer[] = [];
  for await (const piece of readBody(channel, method, head)) pieces.push(piece);
  return { ...head, body: Buffer.concat(pieces) };
}
