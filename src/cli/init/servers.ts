// Works out which servers a project needs, and by which variables its app finds them.
import { parse } from 'yaml';
import { SERVERS } from '../../services/servers.js';
import type { Choices, Kind } from './choices.js';
import { allCodeOf, type Project } from './folder.js';
import { partsOf, variablesOf } from './variables.js';

/** A server that the project needs. */
export interface Server {
  readonly kind: Kind;
  readonly name: string;
  /** The image of the project's Compose file, if that says more than our default. */
  readonly image: string | undefined;
  /** The URLs of the addresses that it stands for. */
  readonly replaces: readonly string[];
  /** The name of its database, if our default will not do. */
  readonly database: string | undefined;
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

const ANY_DATABASE = /^(DB|DATABASE|TYPEORM|MIKRO|ORM|SQL)$/;

/** What Postgres's clients read by themselves. */
const LIBPQ = {
  PGHOST: 'host',
  PGPORT: 'port',
  PGUSER: 'user',
  PGPASSWORD: 'password',
  PGDATABASE: 'database',
};

type Services = Record<string, { image?: unknown } | null> | undefined;

/** The images of the project's Compose files, by the server that each is. */
function imagesOf({ files, rootFiles, read }: Project): Map<Kind, string> {
  const images = new Map<Kind, string>();
  const isCompose = /^([^/]+\/|(\.\.\/)+)?(docker-)?compose[\w.-]*\.ya?ml$/;
  for (const path of [...files, ...rootFiles].filter((each) => isCompose.test(each))) {
    let services: Services;
    try {
      const file = parse(read(path), { logLevel: 'error', merge: true }) as unknown;
      services = (file as { services?: Services } | null)?.services;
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

/** Whether an image says more than our default, and can be run and reset. */
const isWorthKeeping = (image: string): boolean =>
  /^[^$]*(:\D{0,2}\d|\/)[^$]*$/.test(image) && !/bitnami|postgres:(9|1[0-2])\b/.test(image);

/** The server that an ORM's own config names. */
function dialectOf(project: Project): Kind | undefined {
  const configs = allCodeOf(project).filter((each) =>
    /\.prisma$|(drizzle\.config|knexfile|ormconfig|data-?source)[^/]*$/i.test(each),
  );
  const named = configs.flatMap((path) => [
    ...project.read(path).matchAll(/\b(?:provider|dialect|client|type)"?\s*[:=]\s*['"](\w+)/g),
  ]);
  return named.map(([, word]) => kindOf(word)).find(Boolean);
}

/** The server that a variable leads to, and which of its values it takes. `main` is the project's database. */
function meaningOf(
  name: string,
  value: string,
  main: Kind | undefined,
  seen: Choices['variables'],
): { kind: Kind; field: string } | undefined {
  const { field, words } = partsOf(name);
  const isBeside = (other: string): boolean =>
    other === name || (field !== undefined && String(partsOf(other).words) === String(words));
  const observed = Object.keys(seen).find(isBeside);
  if (observed) return { kind: seen[observed]!, field: kindOf(value) ? 'url' : (field ?? 'url') };

  const isGeneral = words.some((word) => ANY_DATABASE.test(word));
  const kind =
    kindOf(value) ??
    words.map((word) => kindOf(word)).find(Boolean) ??
    (isGeneral ? main : undefined);
  const isForeign =
    /(^|_)(SHADOW|PROD(UCTION)?|STAGING|ROOT|DOCKER|SENTINEL)_/.test(name) ||
    /^https?$/.test(value);
  if (!kind || isForeign) return undefined;
  if (kindOf(value)) return { kind, field: 'url' };
  // A further word may name a server that is optional, such as a replica.
  const isPlain = words.every((word) => kindOf(word) ?? ANY_DATABASE.test(word));
  if (!field || !(isPlain || value)) return undefined;
  if (field === 'database' && !isDatabase(kind) && !/_(DB|DATABASE)$/.test(name)) return undefined;
  return { kind, field };
}

/** Of the variables that name a server, those to set. `named` has the project's own values. */
function variablesToSet(
  kind: Kind,
  found: ReadonlyMap<string, string>,
  named: ReadonlyMap<string, string>,
): Map<string, string> {
  const all = [...found].sort();
  // An app that takes either a URL or its parts may refuse both at once.
  const takesUrl = all.some(([each, field]) => field === 'url' && named.get(each));
  const own = new Map(
    all.filter(([each, field]) => !takesUrl || field === 'url' || named.get(each)),
  );
  // Postgres's drivers fall back on these for what an app leaves out.
  if (kind === 'postgres' && [...own.values()].includes('host')) own.set('PGPORT', 'port');
  if (Object.keys(LIBPQ).some((name) => found.has(name)))
    for (const [name, field] of Object.entries(LIBPQ)) own.set(name, field);
  return own;
}

/** The servers that the project needs. `note` is told of each guess. */
export function serversOf(
  project: Project,
  choices: Choices,
  note: (text: string) => void,
): Server[] {
  const named = variablesOf(project);
  for (const name of Object.keys(choices.variables)) named.set(name, named.get(name) || 'set');
  const images = imagesOf(project);
  const hasClient = (kind: Kind): boolean =>
    [project, ...project.siblings].some(({ uses }) => uses(...KINDS[kind].packages));
  // MariaDB takes MySQL's drivers and URLs.
  const isMariadb = (images.has('mariadb') || hasClient('mariadb')) && !images.has('mysql');
  const settled = (kind: Kind): Kind =>
    kind === 'mysql' || kind === 'mariadb' ? (isMariadb ? 'mariadb' : 'mysql') : kind;
  const used = [dialectOf(project) ?? [], ALL.filter(hasClient)].flat().map(settled);
  const main = [...used, ...images.keys()].find(isDatabase);

  const found = new Map(ALL.map((kind) => [kind, new Map<string, string>()]));
  for (const [name, value] of named) {
    const meaning = meaningOf(name, value, main, choices.variables);
    if (meaning) found.get(settled(meaning.kind))!.set(name, meaning.field);
  }
  const hasAddress = (kind: Kind): boolean =>
    [...found.get(kind)!.values()].some((field) => /url|host|port/.test(field));
  const reached = choices.servers.map(settled);
  const known = ALL.filter((kind) => hasAddress(kind) || reached.includes(kind));
  // With no variable to go by, a trial shows which address the tests try.
  const kinds = known.length > 0 ? known : used.slice(0, 1);
  for (const kind of new Set(used.filter((each) => !known.includes(each))))
    note(
      `No variable leads the app to ${kind}. Unless a trial finds its address, have it read ${KINDS[kind].usual}, and add that to "env".`,
    );

  return kinds.map((kind) => {
    const variables = variablesToSet(kind, found.get(kind)!, named);
    const image = choices.ignoresComposeImages ? undefined : images.get(kind);
    const replaces = choices.replaces.filter((each) => settled(each.kind) === kind);
    return {
      kind,
      name: kind === (kinds.includes(main!) ? main : kinds.find(isDatabase)) ? 'db' : kind,
      variables,
      replaces: replaces.map(({ url }) => url),
      database:
        choices.namesDatabase && isDatabase(kind) && replaces.length === 0 ? 'app_test' : undefined,
      needsPassword:
        /redis|mongo/.test(kind) &&
        replaces.length === 0 &&
        [...variables].some(([each, field]) => field === 'password' && named.get(each)),
      needsOwnServer:
        /postgres|mysql|mariadb/.test(kind) && project.testsHave(/\bcreate (database|role) /i),
      image: image && isWorthKeeping(image) ? image : undefined,
    };
  });
}
