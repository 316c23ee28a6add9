import type { Json } from './data.js';
import type { Isolation } from './hooks.js';
import type { Endpoint } from './ports.js';

/** A server that is already there, on which a ready-made service runs in place of a container. */
export interface ExistingServer {
  readonly host: string;
  readonly port: number;
  /** The service's values. Until the run has its database, `access` is empty. */
  provides(endpoint: Endpoint, access: Partial<DatabaseAccess>): object;
  readonly isolate: Isolation | undefined;
  /** Names the databases of one run. It makes nothing yet. */
  databasesFor(app: string): RunDatabases;
}

/** The name or number of a run's database on such a server, and the login that the run hands out. */
export type DatabaseAccess = {
  readonly database: string | number;
  readonly user: string | undefined;
  readonly password: string | undefined;
};

/** The databases that one run has on such a server. */
export interface RunDatabases {
  /** All that the watchdog needs to remove them. It holds the login. */
  readonly handle: Json;
  /** Makes the service's database. Throws if the run could harm what else the server holds. */
  create(signal: AbortSignal, warn: (message: string) => void): Promise<DatabaseAccess>;
  /** Removes that database, its template, its copies and its login. */
  remove(signal: AbortSignal, warn: (message: string) => void): Promise<void>;
}
