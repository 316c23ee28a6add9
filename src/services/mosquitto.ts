import { createHash, pbkdf2Sync } from 'node:crypto';
import { ready } from '../index.js';
import { copiedByContents } from './contents/contents.js';
import { mosquittoContents } from './contents/mosquitto.js';
import {
  type Address,
  type Login,
  type MaybeLogin,
  addressOf,
  loginOf,
} from './factory/address.js';
import type { Durable, OptionalLogin } from './factory/options.js';
import { readyMade } from './factory/ready-made.js';
import * as is from './factory/option-rules.js';
import { bytes, shortText } from './protocol/bytes.js';

/** The options that `mosquitto` has beside those of every ready-made service. */
export interface MosquittoOptions extends Durable, OptionalLogin {
  /** More lines for `mosquitto.conf`. */
  readonly config?: string;
}

type Values = Address & MaybeLogin;

const PASSWORDS = '/mosquitto/config/passwords';
const BROKER_ACCOUNT = { uid: 1883, gid: 1883, mode: 0o600 };
const ACCEPTED = bytes([0x20, 2, 0, 0]);

/**
 * Eclipse Mosquitto, an MQTT broker.
 *
 * @example
 * ```ts
 * import { mosquitto } from 'servicebox/services';
 *
 * const broker = mosquitto({ user: 'sensor', password: 'secret' });
 * ```
 */
export const mosquitto = readyMade<'mosquitto', { mqtt: 1883 }, Values, MosquittoOptions>({
  name: 'mosquitto',
  image: 'eclipse-mosquitto:2.1.2-alpine',
  ports: { mqtt: 1883 },
  options: {
    user: is.line(
      is.maxBytes(1024),
      is.never(/:|^[ #]| $/, 'cannot hold ":", start with "#", or start or end with a space'),
    ),
    password: is.line(is.maxBytes(1024)),
    config: is.text,
    durable: is.flag,
  },
  conflicts: is.userWithoutPassword,
  server({ config = '', durable, ...options }) {
    const login = loginOf(options);
    const account = login.user === undefined ? undefined : (login as Login);
    const settings = [
      'listener 1883',
      account ? `password_file ${PASSWORDS}` : 'allow_anonymous true',
      ...(durable ? ['persistence true', 'persistence_location /mosquitto/data/'] : []),
      ...(durable ? ['autosave_on_changes true', 'autosave_interval 1'] : []),
      config,
    ];
    return {
      files: [
        { to: '/mosquitto/config/mosquitto.conf', content: `${settings.join('\n')}\n` },
        ...(account ? [{ to: PASSWORDS, content: passwordLine(account), ...BROKER_ACCOUNT }] : []),
      ],
      data: ['/mosquitto/data', '/mosquitto/log'],
      state: durable ? 'files' : 'memory',
      contents: copiedByContents(mosquittoContents),
      ready: [
        ready.tcp('mqtt', {
          send: connectPacket(account),
          expect: (reply) => ACCEPTED.equals(reply.subarray(0, 4)),
        }),
      ],
      provides: ({ mqtt }) => ({ ...addressOf('mqtt', mqtt, login), ...login }),
    };
  },
});

/** What `mosquitto_passwd` writes. The salt is not random, since equal options must give equal specs. */
function passwordLine({ user, password }: Login): string {
  const rounds = 101;
  const salt = createHash('sha256').update(user).digest().subarray(0, 12);
  const hash = pbkdf2Sync(password, salt, rounds, 64, 'sha512');
  return `${user}:$7$${rounds}$${salt.toString('base64')}$${hash.toString('base64')}\n`;
}

/** CONNECT of MQTT 3.1.1, for a clean session whose id the broker picks. */
function connectPacket(login: Login | undefined): Buffer {
  const version = 4;
  const cleanSession = 0x02;
  const withLogin = 0xc0;
  const keepAlive = 10;
  const body = bytes(
    shortText('MQTT'),
    [version, cleanSession | (login ? withLogin : 0), 0, keepAlive],
    ...['', ...(login ? [login.user, login.password] : [])].map(shortText),
  );
  // Seven bits a byte. The limits on the options keep it within two.
  const length = body.length < 128 ? [body.length] : [body.length | 128, body.length >> 7];
  return bytes([0x10], length, body);
}
