import { hostAndPort } from '../../algebra/text.js';
import { failure } from '../../algebra/errors.js';
import type { Arguments } from '../arguments.js';
import { print } from '../output.js';
import { findTarget } from '../project.js';
import { runningServer, withServers } from '../servers.js';

/** Prints the address at which this machine reaches a container's port. */
export async function port(given: Arguments): Promise<void> {
  const target = await findTarget(given);
  const [service, number] = given.rest as [string, string];
  const wanted = `${Number(number)}/${given.protocol ?? 'tcp'}`;
  const description = await withServers(target, (state) =>
    runningServer(state, target.app, service, given.index).describe(),
  );
  const { ports = [] } = description ?? {};
  const names = ports.map((each) => `${each.containerPort}/${each.protocol}`);
  const found = ports[names.indexOf(wanted)];
  if (found) return print(hostAndPort(found));
  throw failure('UNKNOWN_ENDPOINT', `Service "${service}" does not publish ${wanted}.`, {
    hint: `It publishes ${[...new Set(names)].join(', ') || 'no port'}.`,
  });
}
