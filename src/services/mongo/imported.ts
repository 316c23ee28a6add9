import { type Check, ready } from '../../index.js';
import { loginOf } from '../factory/address.js';
import {
  checkedDatabase,
  type ImportedContainer,
  type Migratable,
  numberIn,
} from '../factory/imported.js';
import { unusable, variable } from '../factory/imported.js';
import { commandMigrationsRule, withMigrations } from '../migrations/migrations.js';
import { mongoIsolation, type MongoValues } from './isolation.js';
import { localMongo } from './local.js';
import { mongoMigrator } from './migrating.js';
import { isInitiated, isPrimary, MONGO_TUNING, mongoValues } from './mongo.js';
import { wholeMongo } from './whole-server.js';

/** MongoDB, in a container that starts as the vendor's does. */
export function importedMongo(container: ImportedContainer): Migratable<'mongo', MongoValues> {
  const [user, password] = ['USERNAME', 'PASSWORD'].map((name) =>
    variable(container, `MONGO_INITDB_ROOT_${name}`),
  );
  const login = loginOf({ user, password });
  const database = checkedDatabase(
    variable(container, 'MONGO_INITDB_DATABASE') ?? 'test',
    'MONGO_INITDB_DATABASE',
  );
  const set = /--replSet[= ]([\w-]+)/.exec(container.command?.join(' ') ?? '')?.[1];
  if (set && password)
    throw unusable('It is a replica set with a password.', 'Leave one of them out for tests.');
  const port = numberIn(container.command, /\s--port[= ](\d+)/g) ?? 27017;
  const provides = mongoValues(login, database, set !== undefined);
  const isolate = mongoIsolation(database);
  return {
    ...{ kind: 'mongo', port, state: 'memory', provides, isolate, tuning: MONGO_TUNING },
    ready: <Port extends string>(name: Port) =>
      set
        ? (ready.all(isInitiated(name, set, port), isPrimary(name)) as Check<Port>)
        : isPrimary(name),
    whole: wholeMongo(database, isolate),
    local: (name) => localMongo({ ...login, set }, isPrimary(name), provides),
    withMigrations(migrations, init) {
      const [problem] = commandMigrationsRule(migrations, 'migrations');
      if (problem) throw unusable(problem, 'MongoDB has no SQL, so each step needs a command.');
      return withMigrations(migrations, mongoMigrator, init);
    },
  };
}
