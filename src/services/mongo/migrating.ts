import { isOnExistingServer } from '../existing/names.js';
import type { Migrator } from '../migrations/migrator.js';
import { session, useOnce } from '../protocol/session.js';
import { logIn, readAll, type Run } from './client.js';
import type { MongoValues } from './isolation.js';

/** How MongoDB is migrated. It has only commands. */
export const mongoMigrator: Migrator<MongoValues> = {
  async watchLogins(values, signal) {
    function once<A>(body: (run: Run) => Promise<A>): Promise<A> {
      const own = session(values, (wire) => logIn(wire, values));
      return useOnce(own, body, signal);
    }
    // On a server that is already there, a login may be to another database.
    if (isOnExistingServer(values)) {
      const listed = (run: Run) => readAll(run, values.database, { listCollections: 1 });
      return async () => (await once(listed)).length > 0;
    }
    const count = async (run: Run): Promise<number> =>
      (await run('admin', { serverStatus: 1 })).get('connections')!.get('totalCreated')!.number;
    let last = await once(count);
    return async () => {
      const before = last;
      last = await once(count);
      return last > before + 1;
    };
  },
};
