import { hostAndPort } from '../algebra/text.js';
import { ready } from '../index.js';
import { copiedByContents } from './contents/contents.js';
import { memcachedContents } from './contents/memcached.js';
import { type Address, addressOf } from './factory/address.js';
import type { Flags } from './factory/options.js';
import { readyMade } from './factory/ready-made.js';
import * as is from './factory/option-rules.js';

type Values = Address & { readonly address: string };

/**
 * Memcached. Most clients take `address`, which is `host:port`.
 *
 * @example
 * ```ts
 * import { memcached } from 'servicebox/services';
 *
 * const cache = memcached({ args: ['-m', 128] });
 * ```
 */
export const memcached = readyMade<'memcached', { memcached: 11211 }, Values, Flags>({
  name: 'memcached',
  image: 'memcached:1.6.45-alpine',
  ports: { memcached: 11211 },
  options: { args: is.args },
  server: ({ args }) => ({
    command: args,
    state: 'memory',
    contents: copiedByContents(memcachedContents),
    ready: [ready.tcp('memcached', { send: 'version\r\n', expect: /^VERSION / })],
    provides: (ports) => ({
      ...addressOf('memcached', ports.memcached),
      address: hostAndPort(ports.memcached),
    }),
  }),
});
