import { ready } from '../index.js';
import { copiedByContents } from './contents/contents.js';
import { natsContents } from './contents/nats.js';
import { type Address, type MaybeLogin, addressOf, loginOf } from './factory/address.js';
import type { Durable, Flags, OptionalLogin } from './factory/options.js';
import { readyMade } from './factory/ready-made.js';
import * as is from './factory/option-rules.js';

/** The options that `nats` has beside those of every ready-made service. */
export interface NatsOptions extends Flags, Durable, OptionalLogin {
  /** Default: `true`. */
  readonly jetstream?: boolean;
}

type Ports = { nats: 4222; monitor: 8222 };
type Values = Address & MaybeLogin & { readonly monitorUrl: string };

// A file keeps the password out of the command, which shows in plans and process lists.
const CONFIG = '/etc/servicebox-nats.conf';

/**
 * NATS, with JetStream.
 *
 * @example
 * ```ts
 * import { nats } from 'servicebox/services';
 *
 * const bus = nats({ name: 'bus', jetstream: false });
 * ```
 */
export const nats = readyMade<'nats', Ports, Values, NatsOptions>({
  name: 'nats',
  image: 'nats:2.14.5-alpine',
  ports: { nats: 4222, monitor: 8222 },
  options: {
    user: is.line(),
    password: is.line(is.never(/^\$2[a-z]\$/, 'cannot look like a bcrypt hash')),
    jetstream: is.flag,
    args: is.args,
    durable: is.flag,
  },
  conflicts: is.userWithoutPassword,
  server({ jetstream = true, args = [], durable, ...options }) {
    const login = loginOf(options);
    const open = login.password === undefined;
    const config = `authorization { user: ${JSON.stringify(login.user)}, password: ${JSON.stringify(login.password)} }\n`;
    return {
      command: [
        '-m',
        8222,
        ...(jetstream ? ['-js', '-sd', '/data'] : []),
        ...(open ? [] : ['-c', CONFIG]),
        ...args,
      ],
      files: open ? [] : [{ to: CONFIG, content: config }],
      data: ['/data'],
      state: durable ? 'files' : 'memory',
      contents: copiedByContents(natsContents),
      ready: [ready.tcp('nats', { expect: /^INFO \{/ })],
      provides: (ports) => ({
        ...addressOf('nats', ports.nats, login),
        ...login,
        monitorUrl: addressOf('http', ports.monitor).url,
      }),
    };
  },
});
