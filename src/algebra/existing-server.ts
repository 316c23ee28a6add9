import type { Json } from './data.js';
import { invalid } from './errors.js';
import type { Isolation } from './hooks.js';
import type { Node } from './node.js';
import type { Endpoint } from './ports.js';
import { variablePart } from './variables.js';

/** A server that is already there, on which a ready-made service runs in place of a container. */
export interface ExistingServer {
  readonly host: string;
  readonly port: number;
  /** The service's values. Until the run has its database, `database` is `undefined`. */
  provides(endpoint: Endpoint, database: unknown): object;
  readonly isolate: Isolation | undefined;
  /** Names the databases of one run. It makes nothing yet. */
  databasesFor(app: string): RunDatabases;
}

/** The databases that one run has on such a server. */
export interface RunDatabases {
  /** All that the watchdog needs to remove them. It holds the login. */
  readonly handle: Json;
  /** Makes the service's database, and returns its name or number. */
  create(signal: AbortSignal, warn: (message: string) => void): Promise<string | number>;
  /** Removes that database, its template and its copies. */
  remove(signal: AbortSignal, warn: (message: string) => void): Promise<void>;
}

/** The variable that points a service at a server that is already there. */
export const serverVariableOf = (service: string): string =>
  `SERVICEBOX_USE_${variablePart(service)}`;

/** The server that a service uses in place of a container, if it uses one. */
export const existingServerOf = ({ definition }: Node): ExistingServer | undefined =>
  definition.kind === 'inProcess' ? definition.server : undefined;

/** Turns a service into one on the host, if its variable names a server. Throws if that cannot work. */
export function onExistingServer(
  node: Node,
  variables: Readonly<Record<string, string | undefined>>,
): Node {
  const { name, definition } = node;
  const variable = serverVariableOf(name);
  const url = variables[variable];
  if (!url) return node;
  const server =
    definition.kind === 'service' && definition.onServer
      ? definition.onServer(url)
      : ['works only for postgres(), mysql(), mariadb(), redis(), valkey() and mongo().'];
  if (!('host' in server)) {
    const problems = server.map((problem) => `Service "${name}": ${variable} ${problem}`);
    throw invalid(problems, name);
  }
  const { servicebox, dependsOn, waitFor, init } = definition;
  return {
    ...node,
    definition: {
      ...{ servicebox, name, dependsOn, waitFor, init, server, isolate: server.isolate },
      kind: 'inProcess',
      // The driver makes the database, and that shows the server to be ready.
      start: () => {},
      ready: () => true,
    },
    members: [],
    ports: [{ ...node.ports[0]!, fixed: server.port, existing: true, bind: undefined }],
  };
}
