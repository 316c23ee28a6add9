// The servers that have a definition, and what that gives a container which a Compose file describes.
import { type Check, type Command, type Endpoint, type HookContext, type Init } from '../index.js';
import { ready } from '../index.js';
import { type ImportedContainer, unusable } from './factory/container-settings.js';
import type { Offer, ServerDefinition } from './factory/definition.js';
import { commandMigrationsRule, type Migrations } from './migrations/migrations.js';
import { withMigrations } from './migrations/migrations.js';
import type { DatabaseValues } from './migrations/migrator.js';
import { mongoServer } from './mongo/definition.js';
import { mariadbServer, mysqlServer } from './mysql/definition.js';
import { postgresServer } from './postgres/definition.js';
import { redisServer, valkeyServer } from './redis/definition.js';

export type { DataPlaces } from './factory/definition.js';
export { choiceRule, isolationFor } from './factory/isolation.js';
export { type Migrations, migrationsRule } from './migrations/migrations.js';

/** Every definition. Each is only ever given the settings and values that it made itself. */
export const SERVERS = [
  postgresServer,
  mysqlServer,
  mariadbServer,
  redisServer,
  valkeyServer,
  mongoServer,
] as unknown as readonly ServerDefinition[];

/** The server that an image holds, if it is one of those. */
export function serverInImage(image: string): ServerDefinition | undefined {
  const repository = image
    .replace(/(:[\w.-]+)?(@.*)?$/, '')
    .replace(/^(localhost|[^/]*[.:][^/]*)\//, '')
    .replace(/^(.*\/)?library\//, '');
  return SERVERS.find(({ images }) => images.test(repository));
}

type Context = HookContext<unknown> & DatabaseValues;

/** What a ready-made service has, for a server that is described elsewhere. */
export interface ImportedServer extends Omit<Offer<object>, 'ready' | 'provides' | 'migrator'> {
  /** Names its port, where the container does not. */
  readonly kind: string;
  /** The port that the server listens on, inside the container. */
  readonly port: number;
  readonly command: Command | undefined;
  ready<Port extends string>(port: Port): Check<Port>;
  provides(endpoint: Pick<Endpoint, 'host' | 'port'>): object;
  readonly withMigrations:
    | ((steps: Migrations | readonly Migrations[], init?: Init<Context>) => Init<Context>)
    | undefined;
}

/**
 * Recognises a server by its image. Throws `INVALID_SPEC` if the container does not tell how to log in,
 * so call it only for a service that asks for these features.
 */
export function importedServer(container: ImportedContainer): ImportedServer | undefined {
  const definition = serverInImage(container.image);
  if (definition === undefined) return undefined;
  const { settings, port, command } = definition.readContainer(container);
  const { migrator, ...offer } = definition.offer(settings);
  return {
    ...offer,
    kind: definition.protocol === 'redis' ? 'redis' : definition.name,
    port,
    command,
    ready<Port extends string>(name: Port) {
      const checks = offer.ready(name);
      return checks.length === 1 ? checks[0]! : (ready.all(...checks) as Check<Port>);
    },
    // A container's own variables give its whole login.
    provides: (endpoint) => offer.provides(endpoint, ''),
    withMigrations:
      migrator &&
      ((steps, init) => {
        const [problem] = migrator.files ? [] : commandMigrationsRule(steps, 'migrations');
        if (problem)
          throw unusable(problem, 'This server has no SQL, so each step needs a command.');
        return withMigrations(steps, migrator, init);
      }),
  };
}
