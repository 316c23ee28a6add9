import { isKept, treeOf } from '../../internal.js';
import type { Arguments } from '../arguments.js';
import { containersOf } from '../containers.js';
import { serversOf } from '../local-servers.js';
import { hostAndPort, print, printJson, say, table } from '../output.js';
import { ifContainers, placeOf } from '../project.js';

/** Lists an app's containers: those that are kept, and those of runs under way. Kept local servers follow. */
export async function ps(given: Arguments): Promise<void> {
  const { app, engine } = await placeOf(given);
  const containers = await ifContainers(engine, async (connection) => {
    const chosen = (await containersOf(connection, app)).filter(
      ({ service }) => given.rest.length === 0 || given.rest.includes(service),
    );
    const each = chosen.map(async (container) => {
      const { service, id, name } = container;
      const state = await connection.inspect(id);
      if (state === undefined) return [];
      const ports = state.ports.map(({ hostPort, containerPort, protocol }) => ({
        host: connection.hostOf?.(name) ?? connection.info.host,
        port: hostPort,
        containerPort,
        protocol,
      }));
      const { status, exit } = state;
      return {
        service,
        name,
        id,
        status,
        exitCode: exit?.exitCode,
        kept: isKept(container),
        ports,
      };
    });
    return (await Promise.all(each)).flat();
  });
  const servers = serversOf(app, given.rest).map((server) => ({
    service: server.service,
    name: server.folder,
    id: String(treeOf(server)?.pid ?? server.folder),
    status: treeOf(server) ? 'running' : 'exited',
    exitCode: undefined,
    kept: true,
    ports: [
      { host: '127.0.0.1', port: server.port, containerPort: server.usualPort, protocol: 'tcp' },
    ],
  }));
  const rows = [...(containers ?? []), ...servers];
  if (given.json) return printJson(rows);
  // A script that asks for ids tests with them whether a service is up.
  const listed = rows.filter(
    ({ status }) => given.all || status === 'running' || status === 'paused',
  );
  if (given.quiet) return listed.forEach(({ id }) => print(id));
  if (rows.length === 0)
    return say(`"${app}" has no ${given.rest.length > 0 ? 'such ' : ''}containers.`);
  const lines = rows.map(({ service, name, status, exitCode, ports }) => [
    service,
    exitCode === undefined ? status : `${status} (${exitCode})`,
    name,
    ports.map((p) => `${hostAndPort(p.host, p.port)}->${p.containerPort}/${p.protocol}`).join(' '),
  ]);
  print(table([['SERVICE', 'STATUS', 'CONTAINER', 'PORTS'], ...lines]));
}
