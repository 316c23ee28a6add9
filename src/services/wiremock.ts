import { type Path, ready } from '../index.js';
import { copiedByContents } from './contents/contents.js';
import { wiremockContents } from './contents/wiremock.js';
import { type Address, addressOf } from './factory/address.js';
import type { Flags } from './factory/options.js';
import { readyMade } from './factory/ready-made.js';
import * as is from './factory/option-rules.js';

/** The options that `wiremock` has beside those of every ready-made service. */
export interface WiremockOptions extends Flags {
  /** Stub mappings, in WireMock's JSON format. */
  readonly stubs?: readonly object[];
  /** A folder of this machine that holds `mappings` and `__files`. */
  readonly root?: Path;
}

type Values = Address & { readonly adminUrl: string };

const HOME = '/home/wiremock';

/**
 * WireMock, a stub HTTP server.
 *
 * @example
 * ```ts
 * import { wiremock } from 'servicebox/services';
 *
 * const api = wiremock({ stubs: [{ request: { url: '/ping' }, response: { body: 'pong' } }] });
 * ```
 */
export const wiremock = readyMade<'wiremock', { http: 8080 }, Values, WiremockOptions>({
  name: 'wiremock',
  image: 'wiremock/wiremock:3.13.2',
  ports: { http: 8080 },
  options: { stubs: is.objects, root: is.anything, args: is.args },
  server: ({ stubs, root, args = [] }) => ({
    command: ['--disable-banner', ...args],
    env: { JAVA_OPTS: '-XX:TieredStopAtLevel=1' },
    files: [
      ...(root === undefined ? [] : [{ to: HOME, from: root }]),
      ...(stubs === undefined
        ? []
        : [
            {
              to: `${HOME}/mappings/servicebox.json`,
              content: JSON.stringify({ mappings: stubs }),
            },
          ]),
    ],
    state: 'memory',
    contents: copiedByContents(wiremockContents),
    ready: [ready.http('http', { path: '/__admin/health', status: 200 })],
    provides: ({ http }) => ({
      ...addressOf('http', http),
      adminUrl: addressOf('http', http, {}, '/__admin').url,
    }),
  }),
});
