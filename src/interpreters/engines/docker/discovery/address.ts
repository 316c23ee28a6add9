import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { failure } from '../../../../algebra/errors.js';

/** The paths of PEM files. They are read for each connection, so that an address holds no secret. */
export type Tls = {
  readonly verify: boolean;
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
};

export type SshAddress = {
  readonly type: 'ssh';
  readonly host: string;
  readonly port?: number;
  readonly user?: string;
  /** The engine's socket on the other machine, where it is not the default one. */
  readonly path?: string;
};

/** Where an engine's API listens, as JSON. */
export type Address =
  | { readonly type: 'socket'; readonly path: string }
  | { readonly type: 'tcp'; readonly host: string; readonly port: number; readonly tls?: Tls }
  | SshAddress;

/** Reads an address as `DOCKER_HOST` gives it. `tls` applies to TCP alone. */
export function parseAddress(given: string, tls?: Tls): Address {
  const text = given.trim();
  const [, scheme = 'tcp', rest = text] = /^([a-z+]+):\/\/(.*)$/i.exec(text) ?? [];
  const bad = (why: string): Error => failure('ENGINE_UNAVAILABLE', why);
  if (scheme === 'unix') return { type: 'socket', path: resolve(rest || '/var/run/docker.sock') };
  if (scheme === 'npipe') {
    return { type: 'socket', path: (rest || '//./pipe/docker_engine').replaceAll('/', '\\') };
  }
  if (text.startsWith('/')) throw bad(`a socket's address is written unix://${text}`);
  if (!['tcp', 'http', 'https', 'ssh'].includes(scheme)) {
    throw bad('an address starts with unix://, npipe://, tcp:// or ssh://');
  }
  // With a scheme that it does not know, the URL parser keeps ports 80 and 443.
  const spelt = `engine://${rest.replace(/^:/, '127.0.0.1:')}`;
  const url = URL.canParse(spelt) ? new URL(spelt) : undefined;
  if (!url?.hostname) throw bad(`it is not an address such as ${scheme}://host:port`);
  if (url.password) throw bad('an address cannot hold a password');
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const port = url.port ? Number(url.port) : undefined;
  const path = url.pathname.length > 1 ? decodeURIComponent(url.pathname) : undefined;
  if (scheme === 'ssh') {
    const user = decodeURIComponent(url.username) || undefined;
    if (/^-/.test(host) || /^-/.test(user ?? '')) throw bad('a host or user cannot start with "-"');
    return { type: 'ssh', host, port, user, path };
  }
  if (path !== undefined) throw bad('a TCP address cannot have a path');
  const secure = tls ?? (scheme === 'https' ? { verify: true } : undefined);
  return { type: 'tcp', host, port: port ?? (secure ? 2376 : 2375), tls: secure };
}

/** The TLS files that a folder has, under the names that Docker gives them. */
export function tlsIn(folder: string, verify: boolean): Tls {
  const [ca, cert, key] = ['ca', 'cert', 'key']
    .map((name) => resolve(join(folder, `${name}.pem`)))
    .map((path) => (existsSync(path) ? path : undefined));
  return { verify, ca, cert, key };
}

/** An address as people write it. */
export function urlOf(address: Address): string {
  if (address.type === 'socket') {
    const { path } = address;
    return path.startsWith('\\\\') ? `npipe://${path.replaceAll('\\', '/')}` : `unix://${path}`;
  }
  const host = address.host.includes(':') ? `[${address.host}]` : address.host;
  if (address.type === 'tcp') return `tcp://${host}:${address.port}`;
  const { user, port, path = '' } = address;
  return `ssh://${user ? `${user}@` : ''}${host}${port ? `:${port}` : ''}${path}`;
}
