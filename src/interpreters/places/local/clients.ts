// Left to itself, a server's own client goes to the usual port or socket, which is a developer's server.
import { accessSync, constants, existsSync, readdirSync } from 'node:fs';
import { basename, delimiter, dirname, join } from 'node:path';
import { failure } from '../../../algebra/errors.js';
import type { LocalServer, Site } from '../../../algebra/local-server.js';
import { quoteForShell } from '../../../algebra/text.js';
import { makeFolder, writePrivate } from './folder.js';

/** What leads a server's own clients to it. */
export interface Clients {
  readonly env: Readonly<Record<string, string>>;
  /** The folders that go first on the PATH. The very first has a script for each client that needs flags. */
  readonly path: string[];
  /** Each client's first flags. A record of a kept server may lack them, and then the scripts serve. */
  readonly flags?: Readonly<Record<string, readonly string[]>> | undefined;
}

/** Takes away the variables that would lead a program to a developer's own data or settings. */
export const withoutOwnSettings = (): Record<string, undefined> =>
  Object.fromEntries(
    Object.keys(process.env).flatMap((name) =>
      /^(PG|MYSQL|MARIADB|REDISCLI|VALKEYCLI|MP_|LC_|LANG)/.test(name) ? [[name, undefined]] : [],
    ),
  );

/** The real program of a name: the one beside the server, or else the one on the PATH. */
const findProgram = (name: string, { path }: Clients): string | undefined =>
  [...path.slice(1), ...(process.env.PATH ?? '').split(delimiter)]
    .map((folder) => join(folder, name))
    .find((each) => existsSync(each));

/** Sets a server's own clients up. */
export function setUpClients(server: LocalServer, site: Site): Clients {
  const { env = {}, flags = {} } = server.clients(site);
  const scripts = join(site.folder, `clients-${site.port}`);
  const clients = { env, flags, path: [scripts, dirname(site.program)] };
  if (existsSync(scripts)) return clients;
  makeFolder(scripts);
  for (const [name, first] of Object.entries(flags)) {
    const real = findProgram(name, clients);
    if (real === undefined) continue;
    const script = `#!/bin/sh\nexec ${[real, ...first].map(quoteForShell).join(' ')} "$@"\n`;
    writePrivate(join(scripts, name), script, { mode: 0o700 });
  }
  return clients;
}

/** The changes to this process's variables with which a command finds a server. */
export const clientEnvOf = ({ env, path }: Clients): Record<string, string | undefined> => ({
  ...withoutOwnSettings(),
  ...env,
  PATH: [...path, process.env.PATH ?? ''].join(delimiter),
});

/**
 * A client's command gets the server's address among its arguments. Any other may start a client, and
 * so is refused unless variables or the scripts would lead that one here.
 */
export function clientCommandOf(clients: Clients, command: readonly string[]): readonly string[] {
  const [program = '', ...rest] = command;
  const name = basename(program, '.exe');
  const flags = Object.entries(clients.flags ?? {}).find(([client]) => client === name)?.[1];
  if (flags) {
    const real = program === name ? findProgram(name, clients) : undefined;
    return [real ?? program, ...flags, ...rest];
  }
  if (Object.keys(clients.env).length > 0 || canRunScripts(clients.path[0]!)) return command;
  throw failure(
    'INVALID_SPEC',
    `"${program}" was not run, since a database client that it starts would go to another server. The scripts in ${clients.path[0]} that prevent this cannot be run there.`,
    {
      hint: 'Make the client itself the command, use a driver, or set TMPDIR to a folder that is not mounted noexec.',
    },
  );
}

function canRunScripts(folder: string): boolean {
  if (process.platform === 'win32') return false;
  try {
    for (const name of readdirSync(folder)) accessSync(join(folder, name), constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
