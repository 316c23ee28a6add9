import { ready } from '../../index.js';
import { addressOf, escaped } from '../factory/address.js';
import type { Durable } from '../factory/options.js';
import { readyMade } from '../factory/ready-made.js';
import type { Replacing } from '../factory/replaces.js';
import * as is from '../factory/option-rules.js';
import { bytes } from '../protocol/bytes.js';
import { PROTOCOL_HEADER } from './client.js';
import { rabbitmqIsolation, type RabbitmqValues } from './isolation.js';

/** The options that `rabbitmq` has beside those of every ready-made service. */
export interface RabbitmqOptions extends Durable, Replacing {
  /** Default: `test`. */
  readonly user?: string;
  /** Default: `test`. */
  readonly password?: string;
  /** Default: `/`. */
  readonly vhost?: string;
}

const CONNECTION_START = bytes([0, 10, 0, 10]);
const METHOD_FRAME = 1;

// The broker reads its variables through a shell and a parser that takes quotes off.
const plainAscii = is.line(
  is.never(/[^ -~]|['"\\]/, 'may hold only ASCII, without quotes or backslashes'),
);

/**
 * RabbitMQ, with a vhost of its own for each `box.isolate`.
 *
 * @example
 * ```ts
 * import { rabbitmq } from 'servicebox/services';
 *
 * const broker = rabbitmq({ name: 'broker', vhost: 'shop' });
 * ```
 */
export const rabbitmq = readyMade<'rabbitmq', { amqp: 5672 }, RabbitmqValues, RabbitmqOptions>({
  name: 'rabbitmq',
  image: 'rabbitmq:4.3.5-alpine',
  ports: { amqp: 5672 },
  protocol: 'amqp',
  readyTimeout: 120_000,
  options: {
    user: plainAscii,
    password: plainAscii,
    vhost: plainAscii,
    durable: is.flag,
  },
  variables: {
    RABBITMQ_DEFAULT_USER: 'user',
    RABBITMQ_DEFAULT_PASS: 'password',
    RABBITMQ_DEFAULT_VHOST: 'vhost',
  },
  server: ({ user = 'test', password = 'test', vhost = '/', durable }) => ({
    env: {
      RABBITMQ_DEFAULT_USER: user,
      RABBITMQ_DEFAULT_PASS: password,
      RABBITMQ_DEFAULT_VHOST: vhost,
      // The data folder is named after the node, by default after a host name that changes.
      RABBITMQ_NODENAME: 'rabbit@localhost',
    },
    data: ['/var/lib/rabbitmq'],
    state: durable ? 'files' : 'memory',
    ready: [
      ready.tcp('amqp', {
        send: PROTOCOL_HEADER,
        expect: (reply) =>
          reply[0] === METHOD_FRAME && CONNECTION_START.equals(reply.subarray(7, 11)),
      }),
    ],
    provides: ({ amqp }) => ({
      ...addressOf('amqp', amqp, { user, password }, vhost === '/' ? '' : `/${escaped(vhost)}`),
      user,
      password,
      vhost,
    }),
    isolate: rabbitmqIsolation(),
  }),
});
