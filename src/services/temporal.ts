import { hostAndPort } from '../algebra/text.js';
import { ready } from '../index.js';
import { type Address, addressOf } from './factory/address.js';
import * as is from './factory/option-rules.js';
import type { Flags } from './factory/options.js';
import { readyMade } from './factory/ready-made.js';

/** The options that `temporal` has beside those of every ready-made service. */
export interface TemporalOptions extends Flags {
  /** Default: `default`. */
  readonly namespace?: string;
}

type Ports = { grpc: 7233; ui: 8233 };
type Values = Address & {
  readonly address: string;
  readonly namespace: string;
  readonly uiUrl: string;
};

/**
 * Temporal's development server. Clients and workers take `address` and `namespace`.
 *
 * @example
 * ```ts
 * import { temporal } from 'servicebox/services';
 *
 * const workflows = temporal({ namespace: 'orders' });
 * ```
 */
export const temporal = readyMade<'temporal', Ports, Values, TemporalOptions>({
  name: 'temporal',
  image: 'temporalio/temporal:1.7.0',
  ports: { grpc: 7233, ui: 8233 },
  options: {
    namespace: is.line(is.never(/[^\w.-]|^\W/, 'must be a name such as "orders"')),
    args: is.args,
  },
  server: ({ namespace = 'default', args = [] }) => ({
    command: ['server', 'start-dev', '--ip', '0.0.0.0', '--namespace', namespace, ...args],
    state: 'memory',
    // The web interface passes this request on to the gRPC port.
    ready: [ready.http('ui', { path: `/api/v1/namespaces/${namespace}/workflows`, status: 200 })],
    provides: ({ grpc, ui }) => ({
      ...addressOf('http', grpc),
      address: hostAndPort(grpc),
      namespace,
      uiUrl: addressOf('http', ui).url,
    }),
  }),
});
