import { hostAndPort } from '../algebra/text.js';
import { ready } from '../index.js';
import { type Address, addressOf } from './factory/address.js';
import type { Durable, Flags } from './factory/options.js';
import { readyMade } from './factory/ready-made.js';
import * as is from './factory/option-rules.js';
import { bytes } from './protocol/bytes.js';

type Values = Address & { readonly contactPoints: string[]; readonly localDataCenter: string };

// A frame of protocol version 4: version, flags, stream, opcode and the body's length.
const OPTIONS = bytes([0x04, 0, 0, 0, 0x05, 0, 0, 0, 0]);
const isSupported = (reply: Uint8Array): boolean => reply[0] === 0x84 && reply[4] === 0x06;

/**
 * Apache Cassandra, one node. Drivers take `contactPoints` and `localDataCenter`.
 *
 * @example
 * ```ts
 * import { cassandra } from 'servicebox/services';
 *
 * const db = cassandra({ durable: true });
 * ```
 */
export const cassandra = readyMade<'cassandra', { cql: 9042 }, Values, Flags & Durable>({
  name: 'cassandra',
  image: 'cassandra:5.0.9',
  ports: { cql: 9042 },
  readyTimeout: 240_000,
  options: { args: is.args, durable: is.flag },
  server: ({ args, durable }) => ({
    command: args,
    env: {
      // A lone node has no peers to wait for, and needs only one token.
      JVM_EXTRA_OPTS: '-Dcassandra.skip_wait_for_gossip_to_settle=0 -Dcassandra.initial_token=0',
      CASSANDRA_NUM_TOKENS: 1,
      MAX_HEAP_SIZE: '1024M',
      HEAP_NEWSIZE: '128M',
    },
    data: ['/var/lib/cassandra'],
    state: durable ? 'files' : 'memory',
    ready: [ready.tcp('cql', { send: OPTIONS, expect: isSupported })],
    provides: ({ cql }) => ({
      ...addressOf('cassandra', cql),
      contactPoints: [hostAndPort(cql)],
      localDataCenter: 'datacenter1',
    }),
  }),
});
