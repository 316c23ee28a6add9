// What the ready-made services know, applied to a container that a Compose file describes.
import type { SqlValues } from './factory/address.js';
import type { ImportedContainer, Migratable, Server } from './factory/imported.js';
import { importedMongo } from './mongo/imported.js';
import type { MongoValues } from './mongo/isolation.js';
import { importedMysql } from './mysql/imported.js';
import { importedPostgres } from './postgres/imported.js';
import { importedRedis } from './redis/imported.js';
import type { RedisValues } from './redis/isolation.js';

export { DATA_PLACES, type DataPlaces } from './data-places.js';
export { choiceRule, isolationFor } from './factory/isolation.js';
export { type Migrations, migrationsRule } from './migrations/migrations.js';

/** What a ready-made service has, for a server that is described elsewhere. */
export type ImportedServer =
  | Migratable<'postgres' | 'mysql' | 'mariadb', SqlValues>
  | Migratable<'mongo', MongoValues>
  | (Server<'redis', RedisValues> & { readonly withMigrations?: undefined });

// These images start through the vendor's entry script, and so read the vendor's variables.
const IMAGES: readonly [RegExp, ImportedServer['kind']][] = [
  [/^(postgres|postgis\/postgis|(pgvector|ankane)\/pgvector|timescale\/timescaledb)$/, 'postgres'],
  [/^mysql$/, 'mysql'],
  [/^mariadb$/, 'mariadb'],
  [/^(redis|valkey\/valkey)$/, 'redis'],
  [/^mongo$/, 'mongo'],
];

const READERS: Record<ImportedServer['kind'], (container: ImportedContainer) => ImportedServer> = {
  postgres: importedPostgres,
  mysql: (container) => importedMysql('mysql', container),
  mariadb: (container) => importedMysql('mariadb', container),
  redis: importedRedis,
  mongo: importedMongo,
};

/** The kind of server that an image holds, if it is one of those. */
export function serverKindIn(image: string): ImportedServer['kind'] | undefined {
  const repository = image
    .replace(/(:[\w.-]+)?(@.*)?$/, '')
    .replace(/^(localhost|[^/]*[.:][^/]*)\//, '')
    .replace(/^(.*\/)?library\//, '');
  return IMAGES.find(([pattern]) => pattern.test(repository))?.[1];
}

/**
 * Recognises Postgres, MySQL, MariaDB, MongoDB and Redis by their images. Throws `INVALID_SPEC` if the
 * container does not tell how to log in, so call it only for a service that asks for these features.
 */
export function importedServer(container: ImportedContainer): ImportedServer | undefined {
  const kind = serverKindIn(container.image);
  return kind && READERS[kind](container);
}
