import { messageOf } from '../../algebra/errors.js';
import type { ExistingServer, RunDatabases } from '../../algebra/server-access.js';
import type { Endpoint } from '../../index.js';
import { type ServerConnection, useOnce } from '../protocol/session.js';
import { asOwner, loginForRun, type Permissions } from './confinement.js';
import { isAbandoned, newRunName } from './names.js';
import { readUrl, type ServerUrl, type UrlRules } from './url.js';

type Warn = (message: string) => void;

/** What a run can do on a server that is already there, over one connection. */
export interface Admin extends Permissions {
  /** Makes the service's database, and returns its name or number. */
  create(run: string): Promise<string | number>;
  /** The names of the runs that have something on the server. */
  runs(): Promise<string[]>;
  /** Removes all that a run has. */
  remove(run: string, warn: Warn): Promise<void>;
  /** In place of `remove`, for a run that ended at some unknown time. */
  removeAbandoned?(run: string, warn: Warn): Promise<void>;
}

/** How to use one kind of server where it is already there. */
export interface ServerKind<Provided = object> extends UrlRules {
  connect(url: ServerUrl, signal?: AbortSignal): ServerConnection<Admin>;
  /** Throws if what a run makes there would not be its own. It writes nothing. */
  check?(url: ServerUrl, run: string, signal: AbortSignal): Promise<void>;
  /** `url` has the login that the run hands out. */
  provides(url: ServerUrl, endpoint: Endpoint, database: unknown): Provided;
}

/** The server at a URL, or the problems of that URL. */
export function existingServer(
  kind: ServerKind,
  text: string,
  isolate: ExistingServer['isolate'],
): ExistingServer | string[] {
  const url = readUrl(text, kind);
  if (Array.isArray(url)) return url;
  return {
    host: url.host,
    port: url.port,
    provides: (endpoint, { database, user, password }) =>
      kind.provides({ ...url, user, password }, endpoint, database),
    isolate: isolate && asOwner(isolate, url),
    databasesFor: (app) => createRunDatabases(kind, url, text, newRunName(app)),
  };
}

function createRunDatabases(
  kind: ServerKind,
  url: ServerUrl,
  text: string,
  run: string,
): RunDatabases {
  let begun = false;
  return {
    handle: { url: text, run },
    async create(signal, warn) {
      await kind.check?.(url, run, signal);
      return asAdmin(kind, url, signal, async (admin) => {
        for (const other of new Set((await admin.runs()).filter(isAbandoned))) {
          await (admin.removeAbandoned ?? admin.remove)(other, warn).catch((error: unknown) =>
            warn(`Could not remove what the ended run ${other} left. ${messageOf(error)}`),
          );
        }
        begun = true;
        const database = await admin.create(run);
        return { database, ...(await loginForRun(admin, url, run)) };
      });
    },
    remove: async (signal, warn) => (begun ? removeRun(kind, url, run, signal, warn) : undefined),
  };
}

/** Removes all that a run has. It looks again, since a copy may have been in the making. */
export const removeRun = (
  kind: ServerKind,
  url: ServerUrl,
  run: string,
  signal?: AbortSignal,
  warn: Warn = () => {},
): Promise<void> =>
  asAdmin(kind, url, signal, async (admin) => {
    for (let round = 0; round < 10; round++) {
      await admin.remove(run, warn);
      if (!(await admin.runs()).includes(run)) return;
    }
    throw new Error(`A client keeps writing to ${run}. Close it first.`);
  });

function asAdmin<A>(
  kind: ServerKind,
  url: ServerUrl,
  signal: AbortSignal | undefined,
  body: (admin: Admin) => Promise<A>,
): Promise<A> {
  return useOnce(kind.connect(url, signal), body, signal);
}
