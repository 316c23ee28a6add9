import { failure, messageOf } from '../../../algebra/errors.js';
import { existingServerOf, serverVariableOf } from '../../../algebra/existing-server.js';
import type { Node } from '../../../algebra/node.js';
import type { DatabaseAccess } from '../../../algebra/server-access.js';
import { viewOf } from '../../../algebra/wiring.js';
import { publishedEndpoints } from '../../run/addresses.js';
import type { Driver } from '../../run/instance.js';
import type { Run } from '../../run/run.js';
import { scaled, formatDuration, within } from '../../system/clock.js';
import { execOnHost } from '../../system/processes/programs.js';

const TIMEOUT = 60_000;

/** Gives a service a database on a server that is already there, and removes it at teardown. */
export function existingServerDriver(run: Run, node: Node): Driver {
  const server = existingServerOf(node)!;
  const { name: service } = node;
  const { host, port } = server;
  const { guard } = run;
  const databases = server.databasesFor(run.app);
  const warn = (message: string): void => run.log.warn({ service }, message);
  const timeout = scaled(TIMEOUT);
  const late = (): Error => new Error(`It did not answer within ${formatDuration(timeout)}.`);

  async function create(): Promise<DatabaseAccess> {
    const removed = guard.databases(databases.handle);
    run.undoLog.add({
      service,
      what: `remove the databases of "${service}" from ${host}:${port}`,
      undo: () => within(timeout, late, (signal) => databases.remove(signal, warn)).then(removed),
    });
    // A cancelled set-up waits for this, as the server would finish a statement that was cut off.
    return within(timeout, late, (signal) => databases.create(signal, warn)).catch((cause) => {
      const reason = `Service "${service}" cannot use the server at ${host}:${port}. ${messageOf(cause)}`;
      const hint = `Check ${serverVariableOf(service)}, or unset it to start a container.`;
      throw failure('NOT_READY', reason, { service, cause, hint });
    });
  }

  return {
    prepare: async () => {},
    async start() {
      const access = await run
        .progress(service)
        .during('start', `making a database at ${host}:${port}`, () => run.undoLog.track(create()));
      run.log.info(
        { service },
        `using the database ${access.database} of the server at ${host}:${port}`,
      );
      const ports = new Map(node.ports.map(({ name }) => [name, port]));
      const endpoints = publishedEndpoints(node.ports, ports, () => host);
      return {
        node,
        view: viewOf(node, { name: service, host, onHost: true, endpoints }, 'host', access),
        units: [
          { alias: service, exec: (words, options) => execOnHost(words, { ...options, guard }) },
        ],
        guard,
        initialised: false,
        losesInit: false,
      };
    },
  };
}
