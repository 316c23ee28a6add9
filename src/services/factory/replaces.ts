// The option `replaces`: the address and the login that an app has in its source.
import {
  type HostAndPort,
  loginIn,
  parseServerUrl,
  type ServerUrl,
} from '../../fence/addresses.js';
import { PROTOCOLS, type ServerProtocol } from '../../fence/protocols.js';
import * as is from './option-rules.js';

/** For a server that the fence knows. */
export interface Replacing {
  /**
   * A URL that the app or the tests have in their source. Connections to it go to the worker's own
   * server, which has its user, password and database. Further URLs add addresses.
   */
  readonly replaces?: string | readonly string[];
}

/** What `replaces` says of a service. */
export interface Replacement {
  readonly addresses: readonly HostAndPort[];
  /** The options that it implies. */
  readonly options: Readonly<Record<string, string>>;
  /** The variables from which clients take what the URL leaves out, each with its provided value. */
  readonly variables: Readonly<Record<string, string>>;
}

const POSTGRES_LOGIN = { PGUSER: 'user', PGPASSWORD: 'password', PGDATABASE: 'database' };
const NEEDS_TLS = /^(rediss|valkeys|amqps|mongodb\+srv)$/;

/** The rule for the option. It never shows the value, which holds a password. */
export function replacesRule(protocol: ServerProtocol): is.Rule {
  const { schemes, usualPort } = PROTOCOLS[protocol];
  const urlIn = (value: unknown): ServerUrl | undefined => parseServerUrl(String(value));
  const one = is.all(
    is.refusing(
      `must be a URL such as ${schemes[0]}://localhost:${usualPort}`,
      (value) => typeof value !== 'string' || urlIn(value)?.protocol !== protocol,
    ),
    is.refusing("asks for TLS, and no client would trust this server's certificate", (value) =>
      NEEDS_TLS.test(urlIn(value)!.scheme),
    ),
  );
  return (value, at) => (Array.isArray(value) ? is.list(one, { min: 1 }) : one)(value, at);
}

/** Reads a valid option. */
export function readReplaces(replaces: string | readonly string[]): Replacement {
  const urls = [replaces].flat().map((each) => parseServerUrl(each)!);
  const { user, password, name } = loginIn(urls[0]!);
  const implied: Record<ServerProtocol, Record<string, string>> = {
    // With no name, a client asks for the database that is named after its user.
    postgres: { user, password, database: name || user },
    mysql: { user, password, database: name },
    redis: { password },
    mongo: { user, password, database: name },
    amqp: { user: user || 'guest', password: password || 'guest', vhost: name },
  };
  const { protocol } = urls[0]!;
  const given = Object.entries(implied[protocol]).filter(([, value]) => value !== '');
  const options = Object.fromEntries(given);
  // No variable can give that user's clients a password, so it must have none.
  if (protocol === 'mysql' && user !== '') options.password = password;
  return {
    addresses: urls.flatMap(({ addresses }) => addresses),
    options,
    variables: protocol === 'postgres' ? POSTGRES_LOGIN : {},
  };
}

/** The options that say otherwise than `replaces` does. */
export function conflictsWith(
  { options: implied }: Replacement,
  given: Readonly<Record<string, unknown>>,
): string[] {
  const differing = Object.keys(implied).filter(
    (option) => given[option] !== undefined && given[option] !== implied[option],
  );
  const isShared = given.isolate === true || given.isolate === 'database';
  return [
    ...differing.map(
      (option) => `options.${option} is not that of options.replaces. Leave it out.`,
    ),
    ...(implied.password === '' && implied.user !== 'root'
      ? ['options.replaces has no password, which the image allows only for root.']
      : []),
    ...(isShared ? ['options.replaces needs a server for each worker. Leave isolate out.'] : []),
  ];
}
