import { isOnExistingServer } from '../existing/names.js';
import type { SqlValues } from '../factory/address.js';
import { type Migrator, sqlMigrator } from '../migrations/migrator.js';
import { DIALECTS } from '../migrations/statements.js';
import { session, useOnce } from '../protocol/session.js';
import { logIn } from './client.js';

/** How MySQL and MariaDB are migrated. */
export const mysqlMigrator = (spec: Pick<SqlValues, 'user' | 'database'>): Migrator<SqlValues> => ({
  ...sqlMigrator(DIALECTS.mysql, spec),
  // Go's driver would send this parameter to the server as a setting. It is needed only for a
  // user's first login, and `watchLogins` has made that.
  portable: (url) =>
    url.replace(/(?<=[?&])allowPublicKeyRetrieval=true&|[?&]allowPublicKeyRetrieval=true$/, ''),
  async watchLogins(values, signal) {
    // The server numbers its connections, so a gap between two of ours is somebody else's.
    async function look(): Promise<{ id: number; tables: number }> {
      const own = session(values, (wire) => logIn(wire, values));
      const sql = `SELECT connection_id(), count(*) FROM information_schema.tables
        WHERE table_schema = '${values.database}'`;
      const [row] = await useOnce(own, (query) => query(sql), signal);
      return { id: Number(row![0]), tables: Number(row![1]) };
    }
    let last = (await look()).id;
    return async () => {
      const { id, tables } = await look();
      const hasGap = id > last + 1;
      last = id;
      // On a server that is already there, that login may have been to another database.
      return hasGap && (tables > 0 || !isOnExistingServer(values));
    };
  },
});
