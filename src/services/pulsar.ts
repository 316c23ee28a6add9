import { ready } from '../index.js';
import { type Address, addressOf } from './factory/address.js';
import type { Durable, Flags } from './factory/options.js';
import { readyMade } from './factory/ready-made.js';
import * as is from './factory/option-rules.js';

type Ports = { pulsar: 6650; http: 8080 };
type Values = Address & { readonly adminUrl: string };

/**
 * Apache Pulsar, standalone.
 *
 * @example
 * ```ts
 * import { pulsar } from 'servicebox/services';
 *
 * const bus = pulsar({ name: 'bus' });
 * ```
 */
export const pulsar = readyMade<'pulsar', Ports, Values, Flags & Durable>({
  name: 'pulsar',
  image: 'apachepulsar/pulsar:4.0.12',
  ports: { pulsar: 6650, http: 8080 },
  readyTimeout: 180_000,
  options: { args: is.args, durable: is.flag },
  server: ({ args = [], durable }) => ({
    command: [
      'bin/pulsar',
      'standalone',
      '--no-functions-worker',
      '--no-stream-storage',
      // Given a loopback address, the broker tells clients to keep the one that they dialled.
      '--advertised-address',
      'localhost',
      ...args,
    ],
    // By default it takes 2 GB at once, which a small virtual machine lacks.
    env: { PULSAR_MEM: '-Xms256m -Xmx512m -XX:MaxDirectMemorySize=256m' },
    data: ['/pulsar/data'],
    state: durable ? 'files' : 'memory',
    // The default namespace is made last, well after the ports open.
    ready: [
      ready.http('http', {
        path: '/admin/v2/namespaces/public',
        status: 200,
        expect: '"public/default"',
      }),
    ],
    provides: (ports) => ({
      ...addressOf('pulsar', ports.pulsar),
      adminUrl: addressOf('http', ports.http).url,
    }),
  }),
});
