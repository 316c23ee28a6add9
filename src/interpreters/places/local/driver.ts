import { localServerOf } from '../../../algebra/local-node.js';
import type { Site } from '../../../algebra/local-server.js';
import type { Node } from '../../../algebra/node.js';
import type { HostPorts } from '../../run/addresses.js';
import type { Driver } from '../../run/instance.js';
import { processTable } from '../../system/processes/table.js';
import type { ContainerRun } from '../container/container-run.js';
import { giveUpLostPorts } from '../host/driver.js';
import { processUnit } from '../host/program.js';
import { newFolderPath, removeAbandoned, removeFolder, STOP_TIMEOUT } from './folder.js';
import { keptLocalDriver } from './kept/driver.js';
import { keepAfterFailure, removeFailures } from './kept/failed.js';
import { notingIn } from './process-note.js';
import { startNew } from './start.js';
import { localUnit, type LocalUnit } from './unit.js';

/** False where a later process could not tell a kept server from another program with its pid. */
export const canKeepServers = (): boolean => processTable().one(process.pid) !== undefined;

/** Runs a server's own program, in a private folder and on a free port of loopback. */
export function localDriver(run: ContainerRun, node: Node): Driver {
  if (run.reuse && canKeepServers()) return keptLocalDriver(run, node);
  const { name: service } = node;
  if (run.reuse) run.log.warn({ service }, 'this system cannot keep it, so it ends with this run');
  const hostPorts: HostPorts = new Map();
  const folder = newFolderPath();
  let unit: LocalUnit | undefined;
  let forgetFolder = (): void => {};
  const clear = async (): Promise<void> => {
    await unit?.stop();
    await removeFolder(folder);
    forgetFolder();
  };
  let startedAt: Site | undefined;
  async function keep(): Promise<void> {
    if (!startedAt || !canKeepServers() || localServerOf(node)!.state === 'memory') return;
    await unit!.stop();
    await keepAfterFailure(run, node, startedAt);
  }
  // The watchdog removes a folder that is still noted at the end, and a test runner need not wait for that.
  const stop = async (): Promise<void> => void (await unit?.stop());
  const undo = run.lends && run.shutdownHooks ? stop : clear;
  run.undoLog.add({ service, what: `stop "${service}" and remove ${folder}`, undo, keep });

  return {
    prepare: () =>
      run.undoLog.track(
        Promise.all([removeAbandoned(), removeFailures(run.app, performance.timeOrigin)]).then(
          () => {},
        ),
      ),
    start() {
      forgetFolder = run.guard.folder(folder);
      return startNew(run, node, folder, hostPorts, (site) => {
        startedAt = site;
        return (unit = localUnit(run, node, site, (next) =>
          processUnit({ ...run, guard: notingIn(folder, run.guard) }, node, next, STOP_TIMEOUT),
        ));
      });
    },
    retry: (failure) => giveUpLostPorts(run, node, hostPorts, failure, clear),
  };
}
