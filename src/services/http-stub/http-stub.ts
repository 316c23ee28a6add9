import { failure } from '../../algebra/errors.js';
import { type IsolationWithServers, noDatabases } from '../../algebra/server-copies.js';
import * as is from '../../algebra/validation/rules.js';
import { type HookContext, inProcess, type Isolator, type Spec } from '../../index.js';
import { wholeServerIsolator } from '../copies/whole-server.js';
import { type Address, addressOf } from '../factory/address.js';
import { patternRule, responseRule, type Route, type StubResponse } from './routes.js';
import { aboutUnmatched, serveStub, type StubState } from './server.js';

/** The options of `httpStub`. */
export interface HttpStubOptions<Name extends string = string> {
  /** Default: `httpStub`. */
  readonly name?: Name;
  /** Answers that it has from its start, by patterns such as `GET /rates/:currency`. */
  readonly routes?: Readonly<Record<string, StubResponse>>;
}

type Ports = { readonly http: number };

const optionsRule = is.fields({ name: is.anything, routes: is.record(patternRule, responseRule) });

/** A checkpoint holds the routes. Requests never outlast a test. */
function stubIsolator(state: StubState): Isolator<Address> {
  async function startWith(routes: readonly Route[]): Promise<readonly Route[]> {
    state.routes = routes;
    state.requests = [];
    return routes;
  }
  return wholeServerIsolator<Address, readonly Route[]>({
    first: () => startWith(state.routes),
    save: () => startWith(state.routes),
    restore: async (routes) => void (await startWith(routes)),
    inspect: () => ({
      async differences() {
        const added = state.requests.map(({ method, path }) => JSON.stringify({ method, path }));
        return added.length === 0 ? [] : [{ table: 'requests', key: [], added, removed: [] }];
      },
      errors: async () => state.requests.filter(({ matched }) => !matched).map(aboutUnmatched),
      calls: {
        addRoute: (route) => void (state.routes = [...state.routes, route as Route]),
        listRequests: () => state.requests,
      },
    }),
    close() {},
  });
}

/**
 * An HTTP server that stands in for an outside API. It needs no engine. Under a plugin each worker
 * has its own, and `stub` of `servicebox/testing` tells it what to answer.
 *
 * @example
 * ```ts
 * import { httpStub } from 'servicebox/services';
 *
 * const payments = httpStub({ name: 'payments', routes: { 'GET /health': { json: { ok: true } } } });
 * ```
 */
export function httpStub<const Name extends string = 'httpStub'>(
  options: HttpStubOptions<Name> = {},
): NoInfer<Spec<Name, Ports, Address, never>> {
  const problems = optionsRule(options, 'options');
  if (problems.length > 0)
    throw failure('INVALID_SPEC', 'httpStub() cannot use these options:', { problems });
  const { name = 'httpStub' as Name, routes = {} } = options;
  const firstRoutes = Object.entries(routes).map(([pattern, response]) => ({ pattern, response }));
  /** The state of each instance, by its port. It is the same object after a restart. */
  const states = new Map<number, StubState>();
  const isolate: IsolationWithServers<HookContext<Ports> & Address, Address> = {
    open: noDatabases,
    servers: {
      isRequired: true,
      takesCalls: true,
      read: async () => 'nothing to copy',
      open: ({ port }) => stubIsolator(states.get(port)!),
    },
  };
  return inProcess<Name, ['http'], never, Address, Address>({
    name,
    ports: ['http'],
    provides: ({ ports }) => addressOf('http', ports.http),
    isolate,
    start({ published: { http } }) {
      const fresh: StubState = { routes: firstRoutes, requests: [] };
      const state = Object.assign(states.get(http.port) ?? fresh, fresh);
      states.set(http.port, state);
      return serveStub(state, http);
    },
  });
}
