import { once } from 'node:events';
import type * as Http from 'node:http';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { text } from 'node:stream/consumers';
import { load } from '../../installation.js';
import { matches, type Route, type StubRequest, type StubResponse } from './routes.js';

/** What one instance of a stub holds. Of the routes that match, the last one answers. */
export interface StubState {
  routes: readonly Route[];
  requests: StubRequest[];
}

function parseJson(body: string): unknown {
  try {
    return JSON.parse(body);
  } catch {
    return undefined;
  }
}

/** Names a request without its query or body, which may hold secrets. */
export const aboutUnmatched = ({ method, path }: Pick<StubRequest, 'method' | 'path'>): string =>
  `No route matched ${method} ${path}, so it was answered with 501.`;

function send(
  outgoing: ServerResponse,
  { status = 200, headers = {}, json, body }: StubResponse,
): void {
  outgoing.statusCode = status;
  if (json !== undefined) outgoing.setHeader('content-type', 'application/json');
  for (const [name, value] of Object.entries(headers)) outgoing.setHeader(name, value);
  outgoing.end(body ?? JSON.stringify(json));
}

async function answer(state: StubState, incoming: IncomingMessage): Promise<StubResponse> {
  // A request whose body ends after a reset stays with the test that began it.
  const { routes, requests } = state;
  const url = new URL(`http://stub${incoming.url}`);
  const target = { method: incoming.method!, path: url.pathname };
  const body = await text(incoming);
  const route = routes.findLast(({ pattern }) => matches(pattern, target));
  const headers = Object.entries(incoming.headers).map(
    ([name, value]) => [name, String(value)] as const,
  );
  requests.push({
    ...target,
    query: Object.fromEntries(url.searchParams),
    headers: Object.fromEntries(headers),
    body,
    json: parseJson(body),
    matched: route !== undefined,
  });
  return route?.response ?? { status: 501, json: { error: aboutUnmatched(target) } };
}

/** Starts to answer at an address, and gives the function that stops that. */
export async function serveStub(
  state: StubState,
  { host, port }: { readonly host: string; readonly port: number },
): Promise<() => Promise<void>> {
  // An import of this module loads Node's `fetch` too, which every config would pay for.
  const { createServer } = load<typeof Http>('node:http');
  const server = createServer((incoming, outgoing) => {
    answer(state, incoming)
      .then((response) => send(outgoing, response))
      .catch(() => outgoing.destroy());
  });
  await once(server.listen(port, host), 'listening');
  return async () => {
    const closed = once(server.close(), 'close');
    server.closeAllConnections();
    await closed;
  };
}
