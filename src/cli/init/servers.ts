// Works out which servers a project needs, and by which variables its app finds them.
import { parse } from 'yaml';
import { SERVERS } from '../../services/servers.js';
import { type Folder, isCode } from './folder.js';

/** The name of a ready-made service's function. */
export type Kind = 'postgres' | 'mysql' | 'mariadb' | 'mongo' | 'redis' | 'rabbitmq';

/** A server that the project needs. */
export interface Server {
  readonly kind: Kind;
  readonly name: string;
  /** The image of the project's Compose file, if that says more than our default. */
  readonly image: string | undefined;
  readonly needsPassword: boolean;
  /** True if the tests make what lies outside a database. */
  readonly needsOwnServer: boolean;
  /** The provided value for each variable. */
  readonly variables: Map<string, string>;
}

const clientsOf = (kind: Kind): readonly string[] =>
  SERVERS.find(({ name }) => name === kind)!.clients;

const KINDS: Record<Kind, { packages: readonly string[]; word: RegExp; usual: string }> = {
  postgres: {
    packages: clientsOf('postgres'),
    word: /^(postgres(ql)?|pg|pgvector|postgis|timescaledb)$/i,
    usual: 'DATABASE_URL',
  },
  mariadb: {
    packages: clientsOf('mariadb'),
    word: /^mariadb$/i,
    usual: 'DATABASE_URL',
  },
  mysql: {
    packages: clientsOf('mysql'),
    word: /^mysql2?$/i,
    usual: 'DATABASE_URL',
  },
  mongo: {
    packages: clientsOf('mongo'),
    word: /^mongo(db)?$/i,
    usual: 'MONGODB_URL',
  },
  redis: {
    packages: clientsOf('redis'),
    word: /^(rediss?|valkey)$/i,
    usual: 'REDIS_URL',
  },
  rabbitmq: { packages: ['amqplib'], word: /^(amqps?|rabbit(mq)?)$/i, usual: 'AMQP_URL' },
};
const ALL = Object.keys(KINDS) as Kind[];
const kindOf = (word = ''): Kind | undefined => ALL.find((kind) => KINDS[kind].word.test(word));

/** True for a server that takes migrations. */
export const isDatabase = (kind: Kind): boolean => kind !== 'redis' && kind !== 'rabbitmq';

const FIELDS: [RegExp, string][] = [
  [/_(URL|URI|DSN|CONNECTION_STRING)$/, 'url'],
  [/_HOST(NAME)?$/, 'host'],
  [/_PORT$/, 'port'],
  [/_USER(_?NAME)?$/, 'user'],
  [/_(PASS(WORD)?|PWD)$/, 'password'],
  [/_(DBNAME|NAME|DATABASE|DB)$/, 'database'],
];
const ANY_DATABASE = /^(DB|DATABASE|TYPEORM|MIKRO|ORM|SQL)$/;
const READS = /(?:\benv\w*(?:\.|\[['"]|\(['"])|\bget\w*(?:<\w+>)?\(\s*['"])([A-Z][A-Z\d_]+)/g;

/** The variables that the project names. Of a value, only a URL's scheme is kept, or that there is one. */
function variablesOf({ files, read }: Folder): Map<string, string> {
  const found = new Map<string, string>();
  for (const path of files.filter((each) => isCode(each) || each.endsWith('.prisma')))
    for (const [, name] of read(path).matchAll(READS)) found.set(name!, '');
  for (const path of files.filter((each) =>
    /^\.env(\.(example|sample|template|dist|defaults?|test|local|development))*$/.test(each),
  ))
    for (const [, name, value] of read(path).matchAll(
      /^(?:export +)?([A-Z][A-Z\d_]+) *= *["']?([^\s"'#]*)/gm,
    ))
      found.set(
        name!,
        /^(\w+)(\+srv)?:\/\//.exec(value!)?.[1] ?? (found.get(name!) || (value && 'set')) ?? '',
      );
  return found;
}

type Services = Record<string, { image?: unknown } | null> | undefined;

/** The images of the project's Compose files, by the server that each is. */
function imagesOf({ files, read }: Folder): Map<Kind, string> {
  const images = new Map<Kind, string>();
  for (const path of files.filter((each) =>
    /^([^/]+\/)?(docker-)?compose[\w.-]*\.ya?ml$/.test(each),
  )) {
    let services: Services;
    try {
      services = (
        parse(read(path), { logLevel: 'error', merge: true }) as { services?: Services } | null
      )?.services;
    } catch {
      continue;
    }
    for (const image of Object.values(services ?? {}).map((each) => String(each?.image))) {
      const kind = kindOf(/([\w-]+)(:[^/]*)?$/.exec(image)?.[1]);
      if (kind && !images.has(kind)) images.set(kind, image);
    }
  }
  return images;
}

/** The server that an ORM's own config names. */
function dialectOf({ files, read }: Folder): Kind | undefined {
  const configs = files.filter((each) =>
    /\.prisma$|(drizzle\.config|knexfile|ormconfig|data-?source)[^/]*$/i.test(each),
  );
  const named = configs.flatMap((path) => [
    ...read(path).matchAll(/\b(?:provider|dialect|client|type)"?\s*[:=]\s*['"](\w+)/g),
  ]);
  return named.map(([, word]) => kindOf(word)).find(Boolean);
}

/** The servers that the project needs. `note` is told of each guess. */
export function serversOf(folder: Folder, note: (text: string) => void): Server[] {
  const [variables, images, dialect] = [variablesOf(folder), imagesOf(folder), dialectOf(folder)];
  // MariaDB takes MySQL's drivers and URLs.
  const isMariadb =
    (images.has('mariadb') || folder.uses(...KINDS.mariadb.packages)) && !images.has('mysql');
  const settled = (kind?: Kind): Kind | undefined =>
    kind === 'mysql' || kind === 'mariadb' ? (isMariadb ? 'mariadb' : 'mysql') : kind;
  const used = [dialect, ...ALL.filter((kind) => folder.uses(...KINDS[kind].packages))].flatMap(
    (x) => settled(x) ?? [],
  );
  const main = [...used, ...images.keys()].find(isDatabase);

  const found = new Map<Kind, Map<string, string>>();
  for (const [name, value] of variables) {
    const plain = `_${name.replace(/^PG(?=[A-Z])/, 'PG_')}`.replace(
      /_(TEST(S|ING)?|E2E)(?=_|$)/g,
      '',
    );
    const [pattern, field] = FIELDS.find(([each]) => each.test(plain)) ?? [];
    const words = plain
      .replace(pattern ?? '', '')
      .split('_')
      .slice(1);
    const isGeneral = words.some((word) => ANY_DATABASE.test(word));
    const kind = settled(
      kindOf(value) ??
        words.map((word) => kindOf(word)).find(Boolean) ??
        (isGeneral ? main : undefined),
    );
    // A further word may name a server that is optional, such as a replica.
    const isPlain = words.every((word) => kindOf(word) ?? ANY_DATABASE.test(word));
    const isForeign =
      /(^|_)(SHADOW|PROD(UCTION)?|STAGING|ROOT|DOCKER|SENTINEL)_/.test(name) ||
      /^https?$/.test(value);
    if (!kind || isForeign || !(kindOf(value) || (field && (isPlain || value)))) continue;
    if (field === 'database' && !isDatabase(kind) && !/_(DB|DATABASE)$/.test(name)) continue;
    found.set(
      kind,
      (found.get(kind) ?? new Map<string, string>()).set(name, kindOf(value) ? 'url' : field!),
    );
  }
  const hasAddress = (kind: Kind): boolean =>
    [...(found.get(kind)?.values() ?? [])].some((field) => /url|host|port/.test(field));
  for (const kind of used.filter((each) => !hasAddress(each))) {
    note(
      `No variable leads the app to ${kind}. Have it read ${KINDS[kind].usual}, and add that to "env".`,
    );
  }
  const kinds = [...new Set([...used, ...found.keys()])]
    .filter(hasAddress)
    .sort((a, b) => ALL.indexOf(a) - ALL.indexOf(b));
  return kinds.map((kind) => {
    const all = [...found.get(kind)!].sort();
    // An app that takes either a URL or its parts may refuse both at once.
    const takesUrl = all.some(([each, field]) => field === 'url' && variables.get(each));
    const own = new Map(
      all.filter(([each, field]) => !takesUrl || field === 'url' || variables.get(each)),
    );
    const [image, fields] = [images.get(kind), [...own.values()]];
    // Postgres's drivers fall back on this where an app leaves the port out.
    if (kind === 'postgres' && fields.includes('host')) own.set('PGPORT', 'port');
    const name = kind === (kinds.includes(main!) ? main : kinds.find(isDatabase)) ? 'db' : kind;
    const needsPassword =
      /redis|mongo/.test(kind) &&
      [...own].some(([each, field]) => field === 'password' && variables.get(each));
    return {
      kind,
      name,
      variables: own,
      needsPassword,
      needsOwnServer:
        /postgres|mysql|mariadb/.test(kind) && folder.testsHave(/\bcreate (database|role) /i),
      image:
        image && /^[^$]*(:\D{0,2}\d|\/)[^$]*$/.test(image) && !/bitnami/.test(image)
          ? image
          : undefined,
    };
  });
}
