import { ready } from '../index.js';
import { copiedByContents } from './contents/contents.js';
import { mockserverContents } from './contents/mockserver.js';
import { type Address, addressOf } from './factory/address.js';
import type { Flags } from './factory/options.js';
import { readyMade } from './factory/ready-made.js';
import * as is from './factory/option-rules.js';

/** The options that `mockserver` has beside those of every ready-made service. */
export interface MockserverOptions extends Flags {
  /** Expectations, in MockServer's JSON format. */
  readonly expectations?: readonly object[];
}

type Values = Address & { readonly adminUrl: string };

const EXPECTATIONS = '/config/servicebox-expectations.json';

/**
 * MockServer, a stub HTTP server.
 *
 * @example
 * ```ts
 * import { mockserver } from 'servicebox/services';
 *
 * const api = mockserver({
 *   expectations: [{ httpRequest: { path: '/ping' }, httpResponse: { body: 'pong' } }],
 * });
 * ```
 */
export const mockserver = readyMade<'mockserver', { http: 1080 }, Values, MockserverOptions>({
  name: 'mockserver',
  image: 'mockserver/mockserver:8.0.0',
  ports: { http: 1080 },
  readyTimeout: 120_000,
  options: { expectations: is.objects, args: is.args },
  server: ({ expectations, args }) => ({
    command: args,
    env: {
      JAVA_TOOL_OPTIONS: '-XX:TieredStopAtLevel=1',
      MOCKSERVER_LOG_LEVEL: 'WARN',
      MOCKSERVER_FAIL_ON_INITIALIZATION_ERROR: true,
      MOCKSERVER_INITIALIZATION_JSON_PATH: expectations && EXPECTATIONS,
    },
    files: expectations && [{ to: EXPECTATIONS, content: JSON.stringify(expectations) }],
    state: 'memory',
    contents: copiedByContents(mockserverContents),
    ready: [
      ready.http('http', { method: 'PUT', path: '/mockserver/status', status: 200 }),
      // 503 until the expectations are loaded. Version 5 lacks this path.
      ready.http('http', { path: '/mockserver/ready', status: [200, 404] }),
    ],
    provides: ({ http }) => ({
      ...addressOf('http', http),
      adminUrl: addressOf('http', http, {}, '/mockserver').url,
    }),
  }),
});
