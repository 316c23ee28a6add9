import { hostAndPort } from '../algebra/text.js';
import { ready } from '../index.js';
import { type Address, addressOf } from './factory/address.js';
import type { Durable } from './factory/options.js';
import { readyMade } from './factory/ready-made.js';
import * as is from './factory/option-rules.js';

type Values = Address & { readonly address: string };

/**
 * ZooKeeper, standalone. Clients take `address`, which is `host:port`.
 *
 * @example
 * ```ts
 * import { zookeeper } from 'servicebox/services';
 *
 * const coordinator = zookeeper({ durable: true });
 * ```
 */
export const zookeeper = readyMade<'zookeeper', { zookeeper: 2181 }, Values, Durable>({
  name: 'zookeeper',
  image: 'zookeeper:3.9.5',
  ports: { zookeeper: 2181 },
  options: { durable: is.flag },
  server: ({ durable }) => ({
    env: {
      ZOO_ADMINSERVER_ENABLED: false,
      // All tests come from one address, which by default gets 60 connections.
      ZOO_MAX_CLIENT_CNXNS: 0,
      // The log otherwise grows 64 MB at a time.
      JVMFLAGS: durable ? undefined : '-Dzookeeper.forceSync=no -Dzookeeper.preAllocSize=1024',
    },
    data: ['/data', '/datalog', '/logs'],
    state: 'files',
    // `ruok` is off by default, and passes before the server serves.
    ready: [ready.tcp('zookeeper', { send: 'srvr', expect: /^Zookeeper version:/ })],
    provides: (ports) => ({
      ...addressOf('zk', ports.zookeeper),
      address: hostAndPort(ports.zookeeper),
    }),
  }),
});
