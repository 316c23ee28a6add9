import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { sameData } from '../../../algebra/data.js';
import { messageOf } from '../../../algebra/errors.js';
import { localServerOf } from '../../../algebra/local-node.js';
import type { Node } from '../../../algebra/node.js';
import { viewOf } from '../../../algebra/wiring.js';
import { awaitReady } from '../../ready-checks/await.js';
import { type HostPorts, hostView, takePorts } from '../../run/addresses.js';
import { initialise } from '../../run/init.js';
import type { Driver, Instance } from '../../run/instance.js';
import { hashOf } from '../../system/files.js';
import { variablesInKey } from '../container/cache/key.js';
import { logNotCached } from '../container/cache/obstacles.js';
import type { ContainerRun } from '../container/container-run.js';
import { identify, identifyAgain } from '../container/identity/identify.js';
import { giveUpLostPorts, LOOPBACK } from '../host/driver.js';
import { makeFolder, newFolderPath, removeAbandoned, removeFolder } from './folder.js';
import { findProgram, type Found, userCache } from './programs.js';
import { restoreData, saveData } from './saved-data.js';
import { createData, localUnit } from './unit.js';

/** Why a saved folder would not give what a start from nothing gives, if so. */
function obstacleToCache(node: Node): string | undefined {
  const { init } = node.definition;
  if (init && !init.key) return 'its init has no key';
  if (node.dependencies.length > 0) return 'its init may change the services that it depends on';
  return localServerOf(node)!.state === 'files' ? undefined : 'its state is not all in its files';
}

/** The file in which a service's data is cached, unless it is not to be. */
async function cacheFileOf(
  run: ContainerRun,
  node: Node,
  { path, version }: Found,
): Promise<string | undefined> {
  if (!run.cache) return undefined;
  const obstacle = obstacleToCache(node);
  if (obstacle) return void logNotCached(run, node, obstacle);
  const { fields } = (await identify(run, node)).identity;
  // Two builds of one version may differ in their extensions and collations.
  const key = hashOf(
    [fields, path, version, process.platform, process.arch, variablesInKey(run, node)],
    32,
  );
  return join(
    run.cacheDir ?? userCache(),
    'local',
    `${hashOf([run.app, node.name], 12)}-${key}.data`,
  );
}

/** Runs a server's own program, in a private folder and on a free port of loopback. */
export function localDriver(run: ContainerRun, node: Node): Driver {
  const { name: service } = node;
  const server = localServerOf(node)!;
  const progress = run.progress(service);
  const hostPorts: HostPorts = new Map();
  const folder = newFolderPath();
  const data = join(folder, 'data');
  let unit: ReturnType<typeof localUnit> | undefined;
  let forgetFolder = (): void => {};
  const clear = async (): Promise<void> => {
    await unit?.stop();
    await removeFolder(folder);
    forgetFolder();
  };
  run.undoLog.add({ service, what: `stop "${service}" and remove ${folder}`, undo: clear });

  function restore(file: string | undefined): string | undefined {
    try {
      return file !== undefined && existsSync(file) ? restoreData(file, data) : undefined;
    } catch (error) {
      run.log.warn({ service }, `not using the cache file ${file}. ${messageOf(error)}`);
      return undefined;
    }
  }

  /** Runs `init`, stops the server, saves its data, and starts it again. */
  async function fill(instance: Instance, file: string, secret: string): Promise<void> {
    await progress.during('ready', 'waiting until it is ready', () =>
      awaitReady(instance, run.signal, progress.detail),
    );
    await progress.during('init', 'running init', () => initialise(run, instance));
    await progress.during('init', 'saving its state', async () => {
      const [before, after] = await Promise.all([identify(run, node), identifyAgain(run, node)]);
      if (instance.templateFailure) return logNotCached(run, node, 'its isolate.prepare failed');
      if (!sameData(before.identity.fields, after.identity.fields))
        return logNotCached(run, node, 'its files changed while its init ran');
      await run.undoLog.track(unit!.stop());
      try {
        if ((await unit!.wait(run.signal)).exitCode !== 0)
          throw new Error('it did not shut down cleanly');
        saveData(file, data, secret);
      } catch (error) {
        logNotCached(run, node, messageOf(error));
      }
      run.signal.throwIfAborted();
      await run.undoLog.track(unit!.start());
    });
  }

  return {
    prepare: () => run.undoLog.track(removeAbandoned()),

    async start() {
      const found = await findProgram(server, service);
      const kept = run.reuse ? ', which ends with this run' : '';
      run.log.info(
        { service },
        `using ${server.program.name} ${found.version} from ${found.path}${kept}`,
      );
      const file = await cacheFileOf(run, node, found);
      await takePorts(run, node.ports, hostPorts, () => LOOPBACK);
      run.signal.throwIfAborted();
      forgetFolder = run.guard.folder(folder);
      makeFolder(folder);

      const saved = await progress.during('start', 'starting', async () => restore(file));
      const secret = saved ?? randomBytes(15).toString('hex');
      const [port] = hostPorts.values();
      const site = { program: found.path, folder, port: port!, secret, isNew: saved === undefined };
      unit = localUnit(run, node, server, site);
      async function launch(): Promise<void> {
        if (site.isNew) await removeFolder(data).then(() => createData(run, node, server, site));
        if (!existsSync(data)) makeFolder(data);
        run.signal.throwIfAborted();
        await unit!.start();
      }
      await progress.during('start', 'starting', () => run.undoLog.track(launch()));

      const instance: Instance = {
        node,
        view: viewOf(node, hostView(node, hostPorts, LOOPBACK).address, 'host', { secret }),
        units: [unit],
        guard: run.guard,
        initialised: file !== undefined,
        losesInit: server.state === 'memory',
      };
      if (file !== undefined && site.isNew) await fill(instance, file, secret);
      return instance;
    },

    retry: (failure) => giveUpLostPorts(run, node, hostPorts, failure, clear),
  };
}
