import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { isServiceboxError } from '../../../../algebra/errors.js';
import { now, orAbort, sleep } from '../../../system/clock.js';
import { loadBesideClient, type ClusterAccess } from './session.js';

/** A request to the API server. */
export interface Request {
  readonly method: string;
  /** With the query. */
  readonly path: string;
  readonly body?: object | undefined;
  readonly headers?: Readonly<Record<string, string>> | undefined;
  /** For how many milliseconds it is tried again while the server is away. Default: as for a 429. */
  readonly outage?: number | undefined;
  /** For how many milliseconds the server may be silent or say that it is busy. */
  readonly patience: number;
}

/** A final answer with a status of 400 or more. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, body: string) {
    let said = body.trim().slice(0, 4000) || `status ${status}`;
    try {
      said = (JSON.parse(body) as { message?: string }).message ?? said;
    } catch {
      // Proxies answer in plain text.
    }
    super(said);
    this.status = status;
  }
}

/** The part of the package `ws` that is used. */
export interface WebSocket {
  send(data: Uint8Array, sent?: () => void): void;
  pause(): void;
  resume(): void;
  ping(): void;
  terminate(): void;
  on(event: 'message', call: (data: Buffer) => void): this;
  on(event: 'open' | 'close', call: () => void): this;
  on(event: 'upgrade', call: (reply: IncomingMessage) => void): this;
  on(event: 'error', call: (error: Error) => void): this;
  on(event: 'unexpected-response', call: (request: unknown, reply: IncomingMessage) => void): this;
}

type Outcome<A> = { readonly accepted: A } | { readonly refused: IncomingMessage };

const PROTOCOL = 'sec-websocket-protocol';

/** Errors that no later attempt will cure. */
const LASTING = /CERT|SIGNATURE|ERR_SSL|ERR_OSSL|ERR_INVALID|ENOTFOUND/;

/** Repeats an attempt while the server is away or busy, and waits as long as its Retry-After says. */
async function persist<A>(
  session: ClusterAccess,
  { patience, outage = patience }: Pick<Request, 'patience' | 'outage'>,
  signal: AbortSignal,
  attempt: (options: https.RequestOptions) => Promise<Outcome<A>>,
): Promise<A> {
  const began = now();
  let loggedIn: 'before' | 'now' | 'again' = 'before';
  let wasAway = false;
  for (let pause = 100; ; pause = Math.min(pause * 2, 1000)) {
    let wait = pause;
    let limit = outage;
    let problem: unknown;
    try {
      const outcome = await attempt(await orAbort(session.options(loggedIn === 'now'), signal));
      if ('accepted' in outcome) return outcome.accepted;
      const { statusCode: status = 0, headers } = outcome.refused;
      problem = new Refusal(status, await text(outcome.refused));
      if (status === 401 && loggedIn === 'before') {
        loggedIn = 'now';
        continue;
      }
      if (status === 429) limit = patience;
      else if (![502, 503, 504].includes(status) && !headers['retry-after']) limit = 0;
      wait = Number(headers['retry-after']) * 1000 || pause;
      // A server that has just started refuses everyone until it has read its roles.
      if (status === 403 && wasAway) [wait, limit, wasAway] = [2000, Infinity, false];
    } catch (error) {
      signal.throwIfAborted();
      if (isServiceboxError(error) || LASTING.test((error as { code?: string }).code ?? ''))
        throw error;
      [problem, wasAway] = [error, true];
    }
    if (loggedIn === 'now') loggedIn = 'again';
    if (now() - began + wait > limit) throw problem;
    await sleep(wait, signal);
  }
}

/** Sends a request, and resolves when the reply to an accepted one begins. */
export function send(
  session: ClusterAccess,
  request: Request,
  signal: AbortSignal,
): Promise<IncomingMessage> {
  const { method, path, body, patience } = request;
  const url = session.cluster.server + path;
  const type = method === 'PATCH' ? 'application/merge-patch+json' : 'application/json';
  const bytes = body && Buffer.from(JSON.stringify(body));
  return persist<IncomingMessage>(session, request, signal, (options) => {
    const headers = {
      'user-agent': 'servicebox',
      ...(bytes && { 'content-type': type, 'content-length': bytes.length }),
      ...options.headers,
      ...request.headers,
    };
    return new Promise((resolve, reject) => {
      const all = { ...options, method, headers, signal, timeout: patience };
      const sent = (url.startsWith('https:') ? https : http).request(url, all, (reply) =>
        resolve(reply.statusCode! < 300 ? { accepted: reply } : { refused: reply }),
      );
      sent.on('timeout', () => sent.destroy(new Error('it gave no answer in time')));
      sent.on('error', reject).end(bytes);
    });
  });
}

/** Opens a WebSocket. It is paused, so that its owner can add listeners first. */
export function openSocket(
  session: ClusterAccess,
  request: Pick<Request, 'path' | 'patience' | 'outage'>,
  protocol: string,
  signal: AbortSignal,
): Promise<WebSocket> {
  const Socket = loadBesideClient<new (url: string, options: object) => WebSocket>('ws');
  const url = session.cluster.server.replace(/^http/, 'ws') + request.path;
  const own = { perMessageDeflate: false, handshakeTimeout: request.patience };
  return persist<WebSocket>(
    session,
    request,
    signal,
    (options) =>
      new Promise((resolve, reject) => {
        // `ws` refuses the slash in the name of the tunnel's protocol, so it is not told of any.
        const headers = { ...options.headers, [PROTOCOL]: protocol };
        const socket = new Socket(url, { ...options, ...own, headers });
        socket.on('upgrade', (reply) => delete reply.headers[PROTOCOL]);
        socket.on('error', reject).on('unexpected-response', (_, refused) => {
          refused.on('end', () => socket.terminate());
          resolve({ refused });
        });
        socket.on('open', () => {
          socket.pause();
          if (signal.aborted) socket.terminate();
          else resolve({ accepted: socket });
          reject(signal.reason);
        });
      }),
  );
}
