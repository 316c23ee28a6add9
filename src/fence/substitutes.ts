// A program that is not on Node cannot be fenced, so each variable that would lead it to a foreign
// server gets another value. Loaders of env files keep a variable that is set.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { type HostAndPort, hideHost, parseServerUrl, revealHost } from './addresses.js';
import { show, type Target } from './addresses.js';
import { isEnvFile, parseEnvFile } from './env-files.js';
import { findProtocol, PROTOCOLS, type ServerProtocol } from './protocols.js';
import { decide, type Naming, type Rules } from './rules.js';

type Values = Readonly<Record<string, string | null | undefined>>;

/** The variables of an env file, or with no `file` those of the process. */
export interface Source {
  readonly file?: string;
  readonly values: Values;
}

/** No test loads these, and their variables must not come to be set. */
const NOT_FOR_TESTS =
  /example|sample|template|dist|prod|stag|preview|dev|docker|bak|old|vault|keys/i;

/** Loaders prefer a file for tests, and then a local one. */
const rank = (name: string): number => 2 * Number(/test/.test(name)) + Number(/local/.test(name));

/** A folder, and those above it in the same repository, since a workspace keeps env files at its root. */
function foldersFrom(folder: string): string[] {
  const all: string[] = [];
  for (let each = folder; each !== all.at(-1); each = dirname(each)) {
    all.push(each);
    if (existsSync(join(each, '.git'))) return all;
  }
  return [folder];
}

function envFilesIn(folder: string, project: string): Source[] {
  if (!existsSync(folder)) return [];
  const names = readdirSync(folder, { withFileTypes: true })
    .filter((entry) => !entry.isDirectory() && isEnvFile(entry.name))
    .map(({ name }) => name)
    .filter((name) => !NOT_FOR_TESTS.test(name))
    .sort((a, b) => rank(b) - rank(a));
  return names.flatMap((name) => {
    const path = join(folder, name);
    try {
      return { file: relative(project, path), values: parseEnvFile(readFileSync(path, 'utf8')) };
    } catch {
      // No program of the run can read it either.
      return [];
    }
  });
}

/** Where a project's programs get their variables from. The one that wins comes first. */
export const sourcesIn = (folder: string, env: Values): Source[] => [
  { values: env },
  ...[...foldersFrom(folder), join(folder, 'prisma')].flatMap((each) => envFilesIn(each, folder)),
];

/** A server that a variable names: by its URL, or by its host beside a variable for its port. */
interface Named {
  readonly protocol: ServerProtocol;
  readonly addresses: readonly HostAndPort[];
  /** The same for two URLs of one database. */
  readonly database?: string;
  readonly login?: string;
  /** The variables that name another address in the same way. */
  at(address: HostAndPort): Record<string, string>;
}

function serverNamedBy(name: string, values: Values): Named | undefined {
  const value = values[name]?.replace(
    /\$\{?(\w+)(?::?-([^}]*))?\}?/g,
    (all, other: string, fallback?: string) => values[other] ?? fallback ?? all,
  );
  if (!value || name.startsWith('SERVICEBOX_')) return undefined;
  const url = parseServerUrl(value);
  if (url) {
    const { protocol, scheme, login, addresses, path } = url;
    const at = ({ host, port }: HostAndPort): Record<string, string> => ({
      [name]: `${scheme.replace('+srv', '')}://${revealHost(host) ? '' : login}${host}:${port}${path}`,
    });
    return { protocol, addresses, login, database: `${addresses.map(show).join()}${path}`, at };
  }
  if (!name.endsWith('HOST') || /:\/\//.test(value)) return undefined;
  const portName = name.replace(
    /HOST$/,
    name === 'MYSQL_HOST' && !values.MYSQL_PORT ? 'TCP_PORT' : 'PORT',
  );
  const port = Number(values[portName]);
  const protocol =
    findProtocol(({ variable }) => variable.test(name)) ??
    findProtocol(({ usualPort }) => usualPort === port);
  if (protocol === undefined) return undefined;
  // Postgres takes the folder of its socket file for a host.
  const host = value.startsWith('/') ? 'localhost' : value;
  return {
    protocol,
    addresses: [{ host, port: port || PROTOCOLS[protocol].usualPort }],
    at: (to) => ({ [name]: to.host, ...(!revealHost(to.host) && { [portName]: String(to.port) }) }),
  };
}

/** The variable that names an address, if one does. An env file says more than the process's own copy. */
export function variableNaming(
  target: Target,
  protocol: ServerProtocol,
  sources: readonly Source[],
): Naming | undefined {
  function namesTarget(name: string, values: Values): boolean {
    const named = serverNamedBy(name, values);
    if (named?.protocol !== protocol) return false;
    const shown = named.addresses.map(({ host, port }) =>
      show({ host: revealHost(host)?.host ?? host, port }),
    );
    return shown.includes(show(target));
  }
  const [{ values: current }, ...files] = sources as [Source, ...Source[]];
  for (const { file, values } of files) {
    const variable = Object.keys(values).find((name) => namesTarget(name, values));
    if (variable === undefined) continue;
    const isReplaced = variable in current && !namesTarget(variable, { ...values, ...current });
    return { variable, file, isReplaced };
  }
  // The fence itself sets the variable from which a server's own programs take their host.
  const names = Object.keys(current).filter((name) => name !== PROTOCOLS[protocol].hostVariable);
  const variable = names.find((name) => namesTarget(name, current));
  return variable === undefined ? undefined : { variable, file: undefined, isReplaced: false };
}

/** The values with which no source leads a program to a foreign server. `ours` are the runner's variables. */
export function substitutesFor(
  rules: Rules,
  ours: Values,
  sources: readonly Source[],
): Record<string, string> {
  const ourValueFor = new Map<string | undefined, string>();
  for (const { values } of sources) {
    for (const [name, value] of Object.entries(ours)) {
      const database = serverNamedBy(name, values)?.database;
      if (database && value && parseServerUrl(value)) ourValueFor.set(database, value);
    }
  }

  function substitute(name: string, values: Values): Record<string, string> | undefined {
    const named = serverNamedBy(name, { ...values, ...ours });
    if (named === undefined || !(named.protocol in rules.servers)) return undefined;
    const same = ourValueFor.get(named.database);
    for (const address of named.addresses.filter(({ host }) => !revealHost(host))) {
      const verdict = decide(rules, address);
      if (verdict.is === 'redirected') return same ? { [name]: same } : named.at(verdict.to);
      const isOurs = verdict.is === 'provided' && named.login?.startsWith(`${verdict.user}:`);
      if (verdict.is === 'allowed' || isOurs) continue;
      if (same) return { [name]: same };
      return named.at({ ...address, host: hideHost(address.host, named.protocol) });
    }
    return undefined;
  }

  const substitutes: Record<string, string> = {};
  const hostVariables = Object.values(PROTOCOLS).flatMap(({ hostVariable }) => hostVariable ?? []);
  const names = new Set([
    ...sources.flatMap(({ values }) => Object.keys(values)),
    ...hostVariables,
  ]);
  for (const name of [...names].filter((each) => !Object.hasOwn(ours, each))) {
    const having = sources.map(({ values }) => values).filter((values) => values[name]);
    // With no host, a server's own programs go to this machine.
    if (having.length === 0 && hostVariables.includes(name))
      having.push({ ...sources[0]?.values, [name]: 'localhost' });
    const found = having.map((values) => substitute(name, values));
    if (found.some(Boolean)) Object.assign(substitutes, found[0] ?? { [name]: having[0]![name] });
  }
  return Object.fromEntries(Object.entries(substitutes).filter(([name]) => !(name in ours)));
}
