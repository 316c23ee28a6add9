// What the ready-made services know, applied to a container that a Compose file describes.
import type { SqlValues } from './factory/address.js';
import type { ImportedContainer, Migratable, Server } from './factory/imported.js';
import { importedMongo } from './mongo/imported.js';
import type { MongoValues } from './mongo/isolation.js';
import { importedMysql } from './mysql/imported.js';
import { importedPostgres } from './postgres/imported.js';
import { importedRedis } from './redis/imported.js';
import type { RedisValues } from './redis/isolation.js';

export { choiceRule, isolationFor } from './factory/isolation.js';
export { type Migrations, migrationsRule } from './migrations/migrations.js';

/** What a ready-made service has, for a server that is described elsewhere. */
export type ImportedServer =
  | Migratable<'postgres' | 'mysql' | 'mariadb', SqlValues>
  | Migratable<'mongo', MongoValues>
  | (Server<'redis', RedisValues> & { readonly withMigrations?: undefined });

// These images start through the vendor's entry script, and so read the vendor's variables.
const IMAGES: readonly [RegExp, (container: ImportedContainer) => ImportedServer][] = [
  [
    /^(postgres|postgis\/postgis|(pgvector|ankane)\/pgvector|timescale\/timescaledb)$/,
    importedPostgres,
  ],
  [/^mysql$/, (container) => importedMysql('mysql', container)],
  [/^mariadb$/, (container) => importedMysql('mariadb', container)],
  [/^(redis|valkey\/valkey)$/, importedRedis],
  [/^mongo$/, importedMongo],
];

/**
 * Recognises Postgres, MySQL, MariaDB, MongoDB and Redis by their images. Throws `INVALID_SPEC` if the
 * container does not tell how to log in, so call it only for a service that asks for these features.
 */
export function importedServer(container: ImportedContainer): ImportedServer | undefined {
  const repository = container.image
    .replace(/(:[\w.-]+)?(@.*)?$/, '')
    .replace(/^(localhost|[^/]*[.:][^/]*)\//, '')
    .replace(/^(.*\/)?library\//, '');
  return IMAGES.find(([pattern]) => pattern.test(repository))?.[1](container);
}
