import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { READY_MADE_FORMAT } from '../../algebra/definition.js';
import { messageOf } from '../../algebra/errors.js';
import { textEnv } from '../../algebra/wiring.js';
import {
  type ContainerSpec,
  type FileSpec,
  type HookContext,
  type Init,
  isServiceboxError,
} from '../../index.js';
import { pathOf } from '../../interpreters/system/files.js';
import {
  type ImportedServer,
  importedServer,
  isolationFor,
  type Migrations,
} from '../../services/servers.js';
import type { NamedPort } from './ports.js';
import type { Subject } from './subject.js';

/** What a Compose service that is a database provides. Redis numbers its databases. */
export interface ServerValues {
  readonly url: string;
  readonly host: string;
  readonly port: number;
  readonly user: string | undefined;
  readonly password: string | undefined;
  readonly database: string | number;
}

/** What to add to a Compose service whose image is Postgres, MySQL, MariaDB, MongoDB or Redis. */
export interface ServerOptions {
  /** The vendor's image, where the service's own is built from it or has another name. */
  readonly basedOn?: string;
  readonly migrations?: Migrations | readonly Migrations[];
  readonly init?: Init<HookContext & ServerValues>;
  /** As for a ready-made service. */
  readonly isolate?: boolean | 'database' | 'server';
}

/** Recognises a service's server, or reports why it cannot. */
export function serverOf(
  subject: Subject,
  container: ContainerSpec,
  options: ServerOptions,
): ImportedServer | undefined {
  const option = 'The option "servers" names it';
  try {
    const server = importedServer({
      image: options.basedOn ?? subject.service.image ?? '',
      env: textEnv(container.env as Record<string, string>),
      command: container.command as string[] | undefined,
      readFile: (path) => textAt(container, path),
    });
    if (server === undefined)
      return subject.error(
        [],
        `${option}, but its image is not Postgres, MySQL, MariaDB, MongoDB or Redis. If it is built from one, name that in basedOn.`,
      );
    if (options.migrations && !server.withMigrations)
      return subject.error([], `${option} with migrations, which Redis does not have. Use init.`);
    return server;
  } catch (error) {
    if (!isServiceboxError(error)) throw error;
    return subject.error([], `${option}, but it cannot be used. ${messageOf(error)}`);
  }
}

/** The fields that make a service like the ready-made one. Its port must be among `ports`. */
export function serverFields(
  server: ImportedServer,
  ports: Readonly<Record<string, NamedPort>>,
  { migrations, init, isolate, basedOn }: ServerOptions,
  { command = [], entrypoint }: ContainerSpec,
): { readonly ready: unknown } & object {
  const name = Object.keys(ports).find(
    (each) => ports[each]!.port === server.port && ports[each]!.protocol === 'tcp',
  )!;
  // Another image, or another program, may have its own idea of the words in a command.
  const [first = '-'] = command as string[];
  const takesFlags =
    !basedOn && !entrypoint && /^(-|(postgres|mysqld|mariadbd|mongod)$)/.test(first);
  return {
    state: server.state,
    readyMade: READY_MADE_FORMAT,
    provides: (context: Pick<HookContext, 'ports'>) => server.provides(context.ports[name]!),
    tuning: takesFlags ? server.tuning : undefined,
    // The file's health check is for a container.
    onLocal(container: ContainerSpec<never>) {
      const local = server.local(name)(container);
      return 'program' in local ? { ready: server.ready(name), ...local } : local;
    },
    ready: server.ready(name),
    init:
      migrations && server.withMigrations ? server.withMigrations(migrations, init as never) : init,
    isolate: isolationFor(server as never, isolate),
  } as { ready: unknown };
}

/** The text that a container finds at a path, if a secret, a config or a mount puts it there. */
function textAt({ files = [], mounts = [] }: ContainerSpec, path: string): string | undefined {
  for (const each of [...(files as FileSpec[]), ...mounts]) {
    if ('content' in each && each.to === path) return String(each.content);
    if (!('from' in each) || !`${path}/`.startsWith(`${each.to}/`)) continue;
    try {
      return readFileSync(join(pathOf(each.from), posix.relative(each.to, path)), 'utf8');
    } catch {
      return undefined;
    }
  }
  return undefined;
}
