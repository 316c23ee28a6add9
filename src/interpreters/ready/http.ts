import type { ClientRequest, IncomingMessage } from 'node:http';
import type * as https from 'node:https';
import type { HttpOptions } from '../../algebra/checks.js';
import type { Endpoint } from '../../algebra/ports.js';
import { load } from '../../installation.js';
import { onAbort } from '../clock.js';
import { excerpt, matches, REPLY_LIMIT } from './tcp.js';

/** Makes one request, and resolves if the response is as expected. */
export function askHttp(
  { host, port }: Endpoint,
  options: HttpOptions,
  signal: AbortSignal,
): Promise<void> {
  const { path = '/', method = 'GET', headers, status, expect, tls } = options;
  const request: ClientRequest = load<typeof https>(tls ? 'node:https' : 'node:http').request({
    host,
    port,
    method,
    headers,
    path: path.replace(/[^\x21-\x7e]+/g, encodeURIComponent),
    // A pooled connection would outlive the check, and a global agent may go through a proxy.
    agent: false,
    rejectUnauthorized: false,
  });
  const isGood = (code: number): boolean =>
    status === undefined ? code >= 200 && code < 400 : [status].flat().includes(code);
  const holds = (body: string): boolean =>
    typeof expect === 'function' ? expect(body) : matches(body, expect ?? '');

  async function judge(response: IncomingMessage): Promise<void> {
    const good = isGood(response.statusCode ?? 0);
    if (good && expect === undefined) return;
    let body = '';
    for await (const text of response.setEncoding('utf8')) {
      body += text as string;
      // A pattern can pass on the start of a stream that never ends. A function gets the whole.
      if (body.length > REPLY_LIMIT || !good || (typeof expect !== 'function' && holds(body)))
        break;
    }
    if (good && holds(body)) return;
    const shown = body === '' ? 'no body' : `the body ${excerpt(body)}`;
    throw new Error(`Got status ${response.statusCode} with ${shown}.`);
  }

  let unlink: () => void;
  return new Promise<void>((resolve, reject) => {
    unlink = onAbort(signal, () => reject(signal.reason));
    request.on('error', reject).on('response', (response) => judge(response).then(resolve, reject));
    request.end();
  }).finally(() => {
    unlink();
    request.destroy();
  });
}
