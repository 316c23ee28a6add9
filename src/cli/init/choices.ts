/** The name of a ready-made service's function. */
export type Kind = 'postgres' | 'mysql' | 'mariadb' | 'mongo' | 'redis' | 'rabbitmq';

/** What trials have shown about a project, beyond what its files say. A plan follows from both. */
export interface Choices {
  /** Servers that the tests tried to reach. */
  readonly servers: readonly Kind[];
  /** Variables by which they did so. */
  readonly variables: Readonly<Record<string, Kind>>;
  /** Addresses that are fixed in the source, as URLs. */
  readonly replaces: readonly { readonly kind: Kind; readonly url: string }[];
  /** Files of SQL that the config is to run after the migrations. */
  readonly sqlFiles: readonly string[];
  /** Scripts that the config is to run after the migrations. */
  readonly preparations: readonly string[];
  /** Scripts that look like unit tests, and need the servers all the same. */
  readonly notUnit: readonly string[];
  /** True where a guard wants the database's name to end in `_test`. */
  readonly namesDatabase: boolean;
  readonly resetsEachFile: boolean;
  readonly ignoresComposeImages: boolean;
  /** True where the tests make their own tables. */
  readonly ignoresMigrations: boolean;
  /** Whether the settings that hold the tests to one worker are taken out. */
  readonly isParallel: boolean;
}

/** The choices before any trial. */
export const FIRST_CHOICES: Choices = {
  servers: [],
  variables: {},
  replaces: [],
  sqlFiles: [],
  preparations: [],
  notUnit: [],
  namesDatabase: false,
  resetsEachFile: false,
  ignoresComposeImages: false,
  ignoresMigrations: false,
  isParallel: false,
};
