import type { Path } from '../../../algebra/container.js';
import type { Json } from '../../../algebra/data.js';
import { failure, type ServiceboxError } from '../../../algebra/errors.js';
import { duration, fields, list, matching, path } from '../../../algebra/validation/rules.js';
import { orAbort } from '../../system/clock.js';
import type { ConnectContext, Connection, Engine } from '../engine.js';
import { pathOf } from '../../system/files.js';
import type { Client } from './client.js';
import { connectionTo } from './connection.js';
import type { Address } from './discovery/address.js';
import { candidates } from './discovery/candidates.js';
import type { Variables } from './discovery/config.js';
import { discover, type Attempt } from './discovery/discovery.js';
import { locate, locateThroughTunnels, type Location } from './discovery/location.js';
import { withTunnels } from './discovery/tunnels.js';

/** Options of `dockerEngine`. With none, it finds the engine that the docker CLI would use. */
export interface DockerEngineOptions {
  /** The engine's address, as in `DOCKER_HOST`: `unix://`, `npipe://`, `tcp://` or `ssh://`. */
  readonly host?: string;
  /** The name of a docker CLI context. */
  readonly context?: string;
  /** A folder with `ca.pem`, `cert.pem` and `key.pem`. It turns verified TLS on for `tcp://`. */
  readonly certPath?: Path;
  /** The sockets to try when nothing names an engine, in place of the usual ones. */
  readonly sockets?: readonly string[];
  /** The host at which published ports are reached. Default: `SERVICEBOX_HOST`, or worked out. */
  readonly publishedHost?: string;
  /** Milliseconds for which the engine may leave a request unanswered. Default: 2 minutes. */
  readonly timeout?: number;
}

type Handle = { format: 1; address: Address; location: Location; timeout: number };

const DEFAULT_TIMEOUT = 120_000;

const word = matching('a string that is not empty', /\S/);
const optionsRule = fields({
  host: word,
  context: word,
  certPath: (value, at) =>
    path(typeof value === 'object' && value && 'href' in value ? value.href : value, at),
  sockets: list(word),
  publishedHost: word,
  timeout: duration,
});

/**
 * Docker, or any engine with its API, such as Podman. Making one does no I/O.
 *
 * @example
 * ```ts
 * import { dockerEngine, runner } from 'servicebox';
 * import { redis } from 'servicebox/services';
 *
 * const box = runner({ app: 'shop', services: [redis()], engine: dockerEngine({ context: 'colima' }) });
 * ```
 */
export function dockerEngine(options: DockerEngineOptions = {}): Engine {
  const problems = optionsRule(options, 'options');
  if (problems.length === 0 && options.host !== undefined && options.context !== undefined) {
    problems.push('options.host and options.context both name an engine. Leave one out.');
  }
  if (problems.length > 0) {
    throw failure('INVALID_SPEC', 'The options of dockerEngine() are not valid:', { problems });
  }
  return {
    kind: 'docker',
    connect: ({ signal, log, run }) =>
      connect(options, process.env, { signal, run }, (attempt) =>
        log.debug(attempt, `${attempt.source}, ${attempt.address}: ${attempt.problem ?? 'found'}`),
      ),
  };
}

async function connect(
  options: DockerEngineOptions,
  env: Variables,
  { signal, run }: Pick<ConnectContext, 'signal' | 'run'>,
  onAttempt: (attempt: Attempt) => void,
): Promise<Connection> {
  const { timeout = DEFAULT_TIMEOUT, certPath, publishedHost = env.SERVICEBOX_HOST } = options;
  const choice = { ...options, certPath: certPath === undefined ? undefined : pathOf(certPath) };
  const found = await discover(candidates(choice, env), { timeout, signal, onAttempt });
  const client: Client = { ...found, creating: run?.creating };
  try {
    // A tunnel ends with its process, and carries only TCP.
    const mayTunnel = run !== undefined && !run.reuse && !run.udp && !publishedHost;
    const tunnelled = mayTunnel ? await orAbort(locateThroughTunnels(client), signal) : undefined;
    if (tunnelled && client.address.type === 'ssh')
      return withTunnels(connected(client, tunnelled, env), client.address);
    return connected(client, await orAbort(locate(client, publishedHost), signal), env);
  } catch (error) {
    client.close();
    throw error;
  }
}

function connected(client: Client, location: Location, env: Variables): Connection {
  const handle: Handle = { format: 1, address: client.address, location, timeout: client.timeout };
  return connectionTo(client, location, env, JSON.parse(JSON.stringify(handle)) as Json);
}

/** The engine of a connection's `info.handle`, in any process, without discovery. */
export function dockerEngineFromHandle(handle: Json): Engine {
  return {
    kind: 'docker',
    async connect({ signal }) {
      if ((handle as { format?: unknown } | null)?.format !== 1) {
        throw failure(
          'ENGINE_UNAVAILABLE',
          'The engine was chosen by another version of servicebox.',
          {
            hint: 'Use one version for the whole run.',
          },
        );
      }
      const { address, location, timeout } = handle as unknown as Handle;
      const only = { source: "the run's engine", chosen: true, address: () => address };
      const client = await discover([only], { timeout, signal, onAttempt() {} });
      return connected(client, location, process.env);
    },
  };
}

/** How the search for an engine went. It has either `connection`, to be closed, or `error`. */
export interface EngineSearch {
  /** In order. The engine that was found is the last, and has no `problem`. */
  readonly attempts: readonly Attempt[];
  readonly connection?: Connection;
  readonly error?: ServiceboxError;
}

/** Looks for an engine as `dockerEngine` does, and tells all that was tried. */
export async function searchEngine(
  options: DockerEngineOptions = {},
  env: Variables = process.env,
): Promise<EngineSearch> {
  const attempts: Attempt[] = [];
  return connect(options, env, {}, (attempt) => attempts.push(attempt)).then(
    (connection) => ({ attempts, connection }),
    (error: ServiceboxError) => ({ attempts, error }),
  );
}
