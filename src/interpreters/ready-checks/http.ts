import { isIP } from 'node:net';
import { StringDecoder } from 'node:string_decoder';
import type { HttpOptions } from '../../algebra/checks.js';
import type { Endpoint } from '../../algebra/ports.js';
import { onAbort } from '../system/clock.js';
import { openChannel } from '../system/sockets/channel.js';
import { readBody, readHead, requestHead } from '../system/sockets/http.js';
import { excerpt, matches, REPLY_LIMIT } from './tcp.js';

/** Makes one request, and resolves if the response is as expected. */
export async function askHttp(
  { host, port }: Endpoint,
  options: HttpOptions,
  signal: AbortSignal,
): Promise<void> {
  const { path = '/', headers, status, expect, tls } = options;
  const method = options.method?.toUpperCase() ?? 'GET';
  const request = requestHead(method, path.replace(/[^\x21-\x7e]+/g, encodeURIComponent), {
    Host: `${isIP(host) === 6 ? `[${host}]` : host}:${port}`,
    Connection: 'close',
    'Content-Length': /^(POST|PUT|PATCH)$/.test(method) ? '0' : undefined,
    ...headers,
  });
  const hostHeader = Object.entries(headers ?? {}).find(([key]) => /^host$/i.test(key))?.[1];
  const name = hostHeader?.replace(/:\d+$/, '') ?? host;
  const servername = isIP(name) || name.startsWith('[') ? undefined : name;
  const holds = (body: string): boolean =>
    typeof expect === 'function' ? expect(body) : matches(body, expect ?? '');

  const channel = openChannel({
    host,
    port,
    tls: tls ? { servername, rejectUnauthorized: false } : undefined,
  });
  const unlink = onAbort(signal, () => channel.close(signal.reason));
  try {
    void channel.write(request);
    const head = await readHead(channel);
    const code = head.status;
    const good = status === undefined ? code >= 200 && code < 400 : [status].flat().includes(code);
    if (good && expect === undefined) return;
    const decoder = new StringDecoder();
    let body = '';
    for await (const chunk of readBody(channel, method, head)) {
      body += decoder.write(chunk);
      // A pattern can pass on the start of a stream that never ends. A function gets the whole.
      if (body.length > REPLY_LIMIT || !good || (typeof expect !== 'function' && holds(body)))
        break;
    }
    if (good && holds(body)) return;
    const shown = body === '' ? 'no body' : `the body ${excerpt(body)}`;
    throw new Error(`Got status ${code} with ${shown}.`);
  } finally {
    unlink();
    channel.close();
  }
}
