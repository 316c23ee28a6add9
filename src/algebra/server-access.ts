import type { Json } from './data.js';
import type { Isolation } from './hooks.js';
import type { Endpoint } from './ports.js';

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
