// What the commands do with the local servers that `up` or reuse has kept.
import { rmSync } from 'node:fs';
import { basename } from 'node:path';
import { savedDataOf } from '../internal.js';
import {
  failure,
  type KeptServer,
  keptServers,
  type Node,
  removeKept,
  treeOf,
} from '../internal.js';

/** Something that a command has removed. */
export interface Removed {
  readonly type: string;
  readonly name: string;
  readonly id: string;
}

/** An app's kept servers: those of these services, or with none named, all. */
export const serversOf = (
  app: string | undefined,
  services: readonly string[] = [],
): KeptServer[] =>
  keptServers(app).filter(({ service }) => services.length === 0 || services.includes(service));

/** The kept server of a service, if it has one. Throws if that is not running. */
export function runningServer(app: string, service: string): KeptServer | undefined {
  const [server] = serversOf(app, [service]);
  if (server === undefined || treeOf(server)) return server;
  throw failure('NOT_READY', `Service "${service}" is not up.`, {
    service,
    hint: 'Run "servicebox up" first.',
  });
}

/** Removes servers with their data. */
export const removeServers = (servers: readonly KeptServer[]): Promise<Removed[]> =>
  Promise.all(
    servers.map(async (server) => {
      await removeKept(server);
      return { type: 'local server', name: server.service, id: server.folder };
    }),
  );

/** Removes the local servers' data that is in the user's own cache, of an app or of all. */
export const removeSavedData = (app: string | undefined): Removed[] =>
  savedDataOf(app).map((file) => {
    rmSync(file, { force: true });
    return { type: 'cache file', name: basename(file), id: file };
  });

/** These services, and all that depend on them. */
export function withDependants(
  nodes: ReadonlyMap<string, Node>,
  named: readonly string[],
): Set<string> {
  const services = new Set(named);
  for (const { name, dependencies } of nodes.values())
    if (dependencies.some((each) => services.has(each))) services.add(name);
  return services;
}
