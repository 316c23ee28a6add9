// MockServer's expectations. Its log cannot be put back, so a reset empties that.
import type { Contents } from './contents.js';
import { connectToApi, type HttpApi } from './http-api.js';

interface Expectation {
  readonly id: string;
  readonly httpResponseObjectCallback?: unknown;
  readonly httpForwardObjectCallback?: unknown;
}

const listExpectations = (api: HttpApi): Promise<Expectation[]> =>
  api.json('PUT', '/mockserver/retrieve?type=ACTIVE_EXPECTATIONS&format=JSON');

const callsClient = (each: Expectation): boolean =>
  (each.httpResponseObjectCallback ?? each.httpForwardObjectCallback) !== undefined;

async function restoreExpectations(api: HttpApi, target: readonly Expectation[]): Promise<void> {
  // The server's own reset would hang up on the client that a callback runs in.
  if (target.some(callsClient)) {
    for (const { id } of await listExpectations(api))
      if (!target.some((each) => each.id === id))
        await api.send('PUT', '/mockserver/clear?type=EXPECTATIONS', { id });
    await api.send('PUT', '/mockserver/clear?type=LOG');
  } else await api.send('PUT', '/mockserver/reset');
  if (target.length > 0) await api.send('PUT', '/mockserver/expectation', target);
}

/** Connects on first use. */
export function mockserverContents(address: {
  host: string;
  port: number;
}): Contents<Expectation[]> {
  const server = connectToApi(address);
  return {
    read: (signal) => server.use(listExpectations, signal),
    restore: (target, signal) => server.use((api) => restoreExpectations(api, target), signal),
    close: server.close,
  };
}
