import { createHash } from 'node:crypto';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { failure } from '../../../../algebra/errors.js';
import { parseAddress, tlsIn, type Address, type Tls } from './address.js';
import { configFolder, homeOf, readConfig, readSettings, type Variables } from './config.js';

/** A place where an engine may be. */
export interface Candidate {
  /** Why it is tried, such as `DOCKER_HOST`. */
  readonly source: string;
  /** True when the user named it. Then it is the only one. */
  readonly chosen: boolean;
  /** Throws when the variable or context that gives the address is faulty. */
  address(): Address;
}

/** The options that choose an engine. */
export interface Choice {
  readonly host?: string;
  readonly context?: string;
  readonly certPath?: string;
  readonly sockets?: readonly string[];
}

/** Where to look, in the docker CLI's order. */
export function candidates(choice: Choice, env: Variables): Candidate[] {
  const only = (source: string, address: () => Address): Candidate[] => [
    { source, chosen: true, address },
  ];
  const { host, context, certPath } = choice;
  const tls = (): Tls | undefined => (certPath ? tlsIn(certPath, true) : tlsOf(env));
  if (host) return only('the host option', () => parseAddress(host, tls()));
  const named = (name: unknown, source: string): Candidate[] | undefined =>
    typeof name === 'string' && name !== '' && name !== 'default'
      ? only(`context "${name}" (${source})`, () => contextAddress(name, env))
      : undefined;
  const byOption = named(context, 'the context option');
  if (byOption) return byOption;
  const { DOCKER_HOST, DOCKER_CONTEXT } = env;
  if (DOCKER_HOST) return only('DOCKER_HOST', () => parseAddress(DOCKER_HOST, tls()));
  const byContext = context
    ? undefined
    : DOCKER_CONTEXT
      ? named(DOCKER_CONTEXT, 'DOCKER_CONTEXT')
      : named(readConfig(env).data.currentContext, 'the current context');
  const sockets = choice.sockets?.map((path) => ['the sockets option', path] as const);
  return (
    byContext ??
    (sockets ?? usualSockets(env, process.platform)).map(([source, path]) => ({
      source,
      chosen: false,
      address: () => ({ type: 'socket', path }),
    }))
  );
}

function tlsOf(env: Variables): Tls | undefined {
  // As for the docker CLI, any value turns these on, even "0".
  if (!env.DOCKER_TLS_VERIFY && !env.DOCKER_TLS) return undefined;
  return tlsIn(env.DOCKER_CERT_PATH || configFolder(env), Boolean(env.DOCKER_TLS_VERIFY));
}

function contextAddress(name: string, env: Variables): Address {
  const store = join(configFolder(env), 'contexts');
  const id = createHash('sha256').update(name).digest('hex');
  const { data, problem } = readSettings(join(store, 'meta', id, 'meta.json'));
  type Endpoints = { docker?: { Host?: unknown; SkipTLSVerify?: unknown } } | undefined;
  const endpoint = (data.Endpoints as Endpoints)?.docker;
  if (typeof endpoint?.Host !== 'string') {
    throw failure('ENGINE_UNAVAILABLE', problem ?? `there is no such context in ${store}`);
  }
  const tls = tlsIn(join(store, 'tls', id, 'docker'), endpoint.SkipTLSVerify !== true);
  return parseAddress(endpoint.Host, tls.ca || tls.cert || !tls.verify ? tls : undefined);
}

/** The sockets that engines make by default, each with its engine's name. */
export function usualSockets(env: Variables, platform: string): (readonly [string, string])[] {
  if (platform === 'win32') {
    return [
      ['Docker', '\\\\.\\pipe\\docker_engine'],
      ['Docker Desktop', '\\\\.\\pipe\\dockerDesktopLinuxEngine'],
      ['Podman', '\\\\.\\pipe\\podman-machine-default'],
    ];
  }
  const home = homeOf(env);
  const runtime = env.XDG_RUNTIME_DIR || `/run/user/${process.getuid?.()}`;
  const machine = join(home, '.local/share/containers/podman/machine');
  const linux = platform === 'linux';
  const sockets: [string, string | false][] = [
    ['Docker', '/var/run/docker.sock'],
    ['Docker Desktop', join(home, '.docker/run/docker.sock')],
    ['Docker Desktop', join(home, '.docker/desktop/docker.sock')],
    ['rootless Docker', linux && join(runtime, 'docker.sock')],
    ['Colima', join(env.COLIMA_HOME || join(home, '.colima'), 'default/docker.sock')],
    ['Colima', join(env.XDG_CONFIG_HOME || join(home, '.config'), 'colima/default/docker.sock')],
    ['OrbStack', !linux && join(home, '.orbstack/run/docker.sock')],
    ['Rancher Desktop', join(home, '.rd/docker.sock')],
    ['rootless Podman', linux && join(runtime, 'podman/podman.sock')],
    ['Podman', linux && '/run/podman/podman.sock'],
    ['Podman', !linux && join(env.TMPDIR || tmpdir(), 'podman/podman-machine-default-api.sock')],
    ['Podman', !linux && join(machine, 'podman.sock')],
    ['Podman', !linux && join(machine, 'qemu/podman.sock')],
  ];
  return sockets.filter((entry): entry is [string, string] => entry[1] !== false);
}
