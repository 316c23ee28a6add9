import { failure } from '../../internal.js';
import type { Arguments } from '../arguments.js';
import { runningContainer } from '../containers.js';
import { hostAndPort, print } from '../output.js';
import { connected, placeOf } from '../project.js';

/** Prints the address at which this machine reaches a container's port. */
export async function port(given: Arguments): Promise<void> {
  const { app, engine } = await placeOf(given);
  const [service, number] = given.rest as [string, string];
  const wanted = `${Number(number)}/${given.protocol ?? 'tcp'}`;
  await connected(engine, async (connection) => {
    const { id, name } = await runningContainer(connection, app, service, given.index);
    const { ports = [] } = (await connection.inspect(id)) ?? {};
    const names = ports.map((each) => `${each.containerPort}/${each.protocol}`);
    const found = ports[names.indexOf(wanted)];
    if (found === undefined) {
      throw failure('UNKNOWN_ENDPOINT', `Service "${service}" does not publish ${wanted}.`, {
        hint: `It publishes ${[...new Set(names)].join(', ') || 'no port'}.`,
      });
    }
    const isOwn = !/^(|0\.0\.0\.0|::1?|127\.0\.0\.1)$/.test(found.bind);
    const host = connection.hostOf?.(name) ?? (isOwn ? found.bind : connection.info.host);
    print(hostAndPort(host, found.hostPort));
  });
}
