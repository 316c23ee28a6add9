// Addresses: when two are the same, how they are read from a URL, and how one is made to lead nowhere.
import { findProtocol, PROTOCOLS, type ServerProtocol } from './protocols.js';

/** Where a server listens. */
export interface HostAndPort {
  readonly host: string;
  readonly port: number;
}

/** Where a client connects: there, or to a socket file. */
export type Target = HostAndPort | { readonly path: string };

const THIS_MACHINE = /^(|(.*\.)?localhost\.?|(::ffff:)?127\.0\.0\.1|::1?|0\.0\.0\.0)$/;

/** One spelling for each host. All names of this machine's loopback are `localhost`. */
function plainHost(host: string): string {
  const bare = host.toLowerCase().replace(/^\[(.*)\]$/, '$1');
  return THIS_MACHINE.test(bare) ? 'localhost' : bare;
}

/** A target as people write it. The text is the same for targets that are the same. */
export function show(target: Target): string {
  if ('path' in target) return target.path;
  const host = plainHost(target.host);
  return `${host.includes(':') ? `[${host}]` : host}:${target.port}`;
}

/** The address for which a server's usual socket file stands. Any other target is its own. */
export function addressFor(target: Target): Target {
  if (!('path' in target)) return target;
  const { path } = target;
  const port = /(mysqld?|mariadb)\.sock$/.test(path)
    ? PROTOCOLS.mysql.usualPort
    : Number(/(?:\.s\.PGSQL\.|mongodb-)(\d+)(?:\.sock)?$/.exec(path)?.[1]);
  return port ? { host: 'localhost', port } : target;
}

/** Whether an entry of `allow` covers a target. It is a path, or a host and a port that may hold `*`. */
export function covers(entry: string, target: Target): boolean {
  if ('path' in target && entry === target.path) return true;
  const [, host, port] = /^([^/\\]+):(\d+|\*)$/.exec(entry) ?? [];
  const address = addressFor(target);
  if (host === undefined || 'path' in address) return false;
  const hosts = plainHost(host).replaceAll('.', '\\.').replaceAll('*', '.*');
  const isHost = new RegExp(`^${hosts}$`).test(plainHost(address.host));
  return isHost && (port === '*' || Number(port) === address.port);
}

/** The URL of a server, in parts. They are not unescaped. */
export interface ServerUrl {
  readonly protocol: ServerProtocol;
  readonly scheme: string;
  /** With its `@`, or empty. */
  readonly login: string;
  /** MongoDB and Postgres take several. */
  readonly addresses: readonly HostAndPort[];
  readonly path: string;
  readonly query: string;
}

const URL_PARTS = /^((?:jdbc:)?([a-z\d]+)(?:\+\w+)?):\/\/([^?]*@)?([^/?]*)([^?]*)(.*)$/i;

/** Reads a text that is the URL of a server. `URL` refuses several hosts, and a login with no host. */
export function parseServerUrl(text: string): ServerUrl | undefined {
  const [, scheme = '', name = '', login = '', hosts = '', path = '', query = ''] =
    URL_PARTS.exec(text) ?? [];
  const protocol = findProtocol(({ schemes }) => schemes.includes(name.toLowerCase()));
  if (protocol === undefined) return undefined;
  const addresses = hosts.split(',').map((each) => {
    const [, host = '', port] = /^(.*?)(?::(\d+))?$/.exec(each)!;
    return { host, port: port ? Number(port) : PROTOCOLS[protocol].usualPort };
  });
  return { protocol, scheme, login, addresses, path, query };
}

function unescaped(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** The user, the password and the database's name in a URL. Each is empty if it is left out. */
export function loginIn({ login, path }: ServerUrl): {
  user: string;
  password: string;
  name: string;
} {
  const [, user = '', password = ''] = /^([^:]*)(?::(.*))?@$/.exec(login) ?? [];
  return { user: unescaped(user), password: unescaped(password), name: unescaped(path.slice(1)) };
}

/** A host that never resolves, as none below `.invalid` does. It still says which host it hides. */
export function hideHost(host: string, protocol: ServerProtocol): string {
  const name = /^[\w.-]+$/.test(host) ? host : 'localhost';
  return `${name}.foreign-${protocol}.invalid`;
}

/** What `hideHost` was given, if it made this host. */
export function revealHost(hidden: string): { host: string; protocol: ServerProtocol } | undefined {
  const [, host, protocol = ''] = /^(.+)\.foreign-(\w+)\.invalid$/.exec(hidden) ?? [];
  if (host === undefined || !Object.hasOwn(PROTOCOLS, protocol)) return undefined;
  return { host, protocol: protocol as ServerProtocol };
}
