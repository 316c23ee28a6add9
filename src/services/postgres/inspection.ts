import type { Inspection } from '../../contracts/servers.js';
import type { HookContext } from '../../index.js';
import { newFailedName } from '../copies/failed.js';
import { inDatabase, type SqlValues } from '../factory/address.js';
import { inDatabaseOnce } from './client.js';
import { loggedErrors, recordStatements } from './server-log.js';
import { cloneOwnDatabase } from './template.js';

/** The questions about a copy: one database, or without its name the whole server. */
export function postgresInspection(
  values: HookContext<unknown> & SqlValues,
  database: string | undefined,
  differences: Inspection['differences'],
): Inspection {
  const scope = { values, database };
  return {
    differences,
    errors: (ago, asking) => loggedErrors(scope, ago, asking),
    recordQueries: (asking) => recordStatements(scope, asking),
    async keep({ signal }) {
      const [name, source] = [
        newFailedName(),
        { ...values, signal, database: database ?? values.database },
      ];
      await inDatabaseOnce(values, 'postgres', signal, (client) =>
        cloneOwnDatabase(client, source, name),
      );
      const { url } = inDatabase(values, name);
      return { url, command: ['psql', url] };
    },
  };
}
