import { failure } from '../../internal.js';
import type { Arguments } from '../arguments.js';
import { localStandIn, runningContainer } from '../containers.js';
import { hostAndPort, print } from '../output.js';
import { connected, placeOf } from '../project.js';

const notPublished = (service: string, wanted: string, published: readonly string[]): Error =>
  failure('UNKNOWN_ENDPOINT', `Service "${service}" does not publish ${wanted}.`, {
    hint: `It publishes ${[...new Set(published)].join(', ') || 'no port'}.`,
  });

/** Prints the address at which this machine reaches a container's port. */
export async function port(given: Arguments): Promise<void> {
  const { app, engine } = await placeOf(given);
  const [service, number] = given.rest as [string, string];
  const wanted = `${Number(number)}/${given.protocol ?? 'tcp'}`;
  const server = await localStandIn({ app, engine }, service);
  if (server && wanted === `${server.usualPort}/tcp`) return print(`127.0.0.1:${server.port}`);
  if (server) throw notPublished(service, wanted, [`${server.usualPort}/tcp`]);
  await connected(engine, async (connection) => {
    const { id, name } = await runningContainer(connection, app, service, given.index);
    const { ports = [] } = (await connection.inspect(id)) ?? {};
    const names = ports.map((each) => `${each.containerPort}/${each.protocol}`);
    const found = ports[names.indexOf(wanted)];
    if (found === undefined) throw notPublished(service, wanted, names);
    const isOwn = !/^(|0\.0\.0\.0|::1?|127\.0\.0\.1)$/.test(found.bind);
    const host = connection.hostOf?.(name) ?? (isOwn ? found.bind : connection.info.host);
    print(hostAndPort(host, found.hostPort));
  });
}
