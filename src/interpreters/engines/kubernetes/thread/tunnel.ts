// Port forwarding as kubectl does it: SPDY/3.1 inside a WebSocket. The client's own forwarder uses an
// older protocol, which cannot pass on that one side has finished writing. Each connection gets a
// tunnel of its own, since the kubelet ends a whole tunnel when one of its connections fails.
import type { Duplex } from 'node:stream';
import { constants, deflateRawSync } from 'node:zlib';
import { after } from '../../../system/clock.js';
import type { WebSocket } from './http.js';

export const TUNNEL_PROTOCOL = 'SPDY/3.1+portforward.k8s.io';

const SYN_STREAM = 1;
const SYN_REPLY = 2;
const RST_STREAM = 3;
const PING = 6;
const GOAWAY = 7;
const ERROR_STREAM = 1;
const DATA_STREAM = 3;
const FIN = 1;
const CONTROL = 0x80030000;
const ZLIB_HEADER = Buffer.from([0x78, 0x9c]);
/** Load balancers and the kubelet close a tunnel that carries nothing. */
const PING_INTERVAL = 15_000;

function word(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** `head` is a stream's id for data, or `CONTROL` plus a type. */
const frame = (head: number, body: Buffer, flags = 0): Buffer =>
  Buffer.concat([word(head), word(flags * 2 ** 24 + body.length), body]);

function openStream(id: number, port: number): Buffer {
  const type = id === ERROR_STREAM ? 'error' : 'data';
  const texts = ['streamtype', type, 'port', String(port), 'requestid', '0'];
  const pairs = texts.flatMap((text) => [word(text.length), Buffer.from(text)]);
  // The headers of all streams form one zlib stream, which the first one begins.
  const headers = deflateRawSync(Buffer.concat([word(texts.length / 2), ...pairs]), {
    finishFlush: constants.Z_SYNC_FLUSH,
  });
  const start = id === ERROR_STREAM ? [ZLIB_HEADER] : [];
  return frame(CONTROL + SYN_STREAM, Buffer.concat([word(id), Buffer.alloc(6), ...start, headers]));
}

/** Joins a local connection to a pod's port. Resolves at the end, with the failure if there was one. */
export function tunnel(
  remote: WebSocket,
  port: number,
  local: Duplex,
): Promise<string | undefined> {
  return new Promise((resolve) => {
    let unread: Buffer = Buffer.alloc(0);
    let complaint = '';
    let cancelPing = (): void => {};
    let pings = 0;
    const ended = new Set<number>();

    function finish(failure?: string): void {
      cancelPing();
      remote.terminate();
      resolve(complaint || (ended.has(DATA_STREAM) ? undefined : failure));
    }
    function pingLater(): void {
      cancelPing = after(PING_INTERVAL, () => {
        remote.send(frame(CONTROL + PING, word(2 * pings++ + 1)));
        pingLater();
      });
    }
    // The other side drops data that comes before its reply to the stream.
    function startSending(): void {
      local.on('data', (chunk: Buffer) => {
        local.pause();
        remote.send(frame(DATA_STREAM, chunk), () => local.resume());
      });
      const sendEnd = (): void => remote.send(frame(DATA_STREAM, Buffer.alloc(0), FIN));
      if (local.readableEnded) sendEnd();
      else local.on('end', sendEnd);
    }
    function receive(head: number, flags: number, body: Buffer): void {
      const stream = body.length >= 4 ? body.readUInt32BE() : 0;
      if (head === ERROR_STREAM || head === DATA_STREAM) {
        if (head === ERROR_STREAM) complaint += body.toString();
        else if (body.length > 0 && !local.write(body)) remote.pause();
        if (flags & FIN) ended.add(head);
        // The reason for a refused connection comes after the end of its data.
        if (ended.size === 2) finish();
      } else if (head === CONTROL + SYN_REPLY) {
        if (stream === ERROR_STREAM) remote.send(openStream(DATA_STREAM, port));
        else startSending();
      } else if (head === CONTROL + PING && stream % 2 === 0) remote.send(frame(head, body));
      else if (head === CONTROL + RST_STREAM || head === CONTROL + GOAWAY) finish('It was reset.');
    }

    remote.on('close', () => finish('The tunnel was closed.'));
    remote.on('message', (data) => {
      unread = unread.length === 0 ? data : Buffer.concat([unread, data]);
      while (unread.length >= 8 && unread.length >= 8 + unread.readUIntBE(5, 3)) {
        const end = 8 + unread.readUIntBE(5, 3);
        receive(unread.readUInt32BE(), unread[4]!, unread.subarray(8, end));
        unread = unread.subarray(end);
      }
    });
    local.on('drain', () => remote.resume()).on('close', () => finish());
    if (local.destroyed) return finish();
    pingLater();
    remote.send(openStream(ERROR_STREAM, port));
    remote.resume();
  });
}
