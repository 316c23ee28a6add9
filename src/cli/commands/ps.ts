import { hostAndPort } from '../../algebra/text.js';
import type { Arguments } from '../arguments.js';
import { print, printJson, say, table } from '../output.js';
import { findTarget } from '../project.js';
import { ofServices, withServers } from '../servers.js';

/** Lists an app's servers: those that are kept, and the containers of runs under way. */
export async function ps(given: Arguments): Promise<void> {
  const target = await findTarget(given);
  const { app } = target;
  const rows = await withServers(target, async ({ servers }) => {
    const each = ofServices(servers, given.rest).map(async (server) => {
      const { service, name, id, keptFor } = server;
      const description = await server.describe();
      return description ? { service, name, id, ...description, kept: !!keptFor, keptFor } : [];
    });
    return (await Promise.all(each)).flat();
  });
  if (given.json) return printJson(rows);
  // A script that asks for ids tests with them whether a service is up.
  const listed = rows.filter(
    ({ status }) => given.all || status === 'running' || status === 'paused',
  );
  if (given.quiet) return listed.forEach(({ id }) => print(id));
  if (rows.length === 0)
    return say(`"${app}" has no ${given.rest.length > 0 ? 'such ' : ''}containers.`);
  const lines = rows.map(({ service, name, status, exitCode, ports, keptFor }) => [
    keptFor === 'tests' ? `${service} (tests)` : service,
    exitCode === undefined ? status : `${status} (${exitCode})`,
    name,
    ports.map((p) => `${hostAndPort(p)}->${p.containerPort}/${p.protocol}`).join(' '),
  ]);
  print(table([['SERVICE', 'STATUS', 'CONTAINER', 'PORTS'], ...lines]));
}
