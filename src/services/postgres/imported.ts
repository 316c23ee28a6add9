import { type SqlValues, sqlValues } from '../factory/address.js';
import {
  checkedDatabase,
  type ImportedContainer,
  type Migratable,
  numberIn,
  variable,
} from '../factory/imported.js';
import { withMigrations } from '../migrations/migrations.js';
import { postgresIsolation } from './isolation.js';
import { localPostgres } from './local.js';
import { postgresMigrator } from './migrating.js';
import { POSTGRES_TUNING, takesLogins } from './postgres.js';
import { wholePostgres } from './whole-server/index.js';

/** Postgres, in a container that starts as the vendor's does. */
export function importedPostgres(container: ImportedContainer): Migratable<'postgres', SqlValues> {
  const user = variable(container, 'POSTGRES_USER') ?? 'postgres';
  const password = variable(container, 'POSTGRES_PASSWORD') ?? '';
  const database = checkedDatabase(variable(container, 'POSTGRES_DB') ?? user, 'POSTGRES_DB');
  const port =
    numberIn(container.command, /\s(?:-p\s*|-c\s*port=|--port=)(\d+)/g) ??
    (Number(container.env?.PGPORT) || 5432);
  return {
    kind: 'postgres',
    port,
    state: 'files',
    ready: (name) => takesLogins(name, user, database),
    provides: (endpoint) => sqlValues('postgres', endpoint, { user, password }, database),
    isolate: postgresIsolation(database),
    whole: wholePostgres,
    tuning: POSTGRES_TUNING,
    local: () => localPostgres({ user, password: password || undefined, database }),
    withMigrations: (migrations, init) =>
      withMigrations(migrations, postgresMigrator({ user, database }, { PGPORT: port }), init),
  };
}
