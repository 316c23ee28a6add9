import { saidByOthers, type ServiceboxError } from '../../../algebra/errors.js';
import type { Node } from '../../../algebra/node.js';
import { wiringOf } from '../../../algebra/wiring.js';
import { dependencyViews, type HostPorts, hostView, takePorts } from '../../run/addresses.js';
import type { Driver, Unit } from '../../run/instance.js';
import type { Run } from '../../run/run.js';
import { pathOf } from '../../system/files.js';
import { buildOnce } from './build.js';
import { makeOwnFolders, type OwnFolders } from './folders.js';
import { inProcessUnit } from './in-process.js';
import { programUnit } from './program.js';

/** Where a service on this machine listens. */
export const LOOPBACK = '127.0.0.1';
const ADDRESS_IN_USE = /EADDRINUSE|address already in use/i;

/** Starts a host process or an in-process service. */
export function hostDriver(run: Run, node: Node): Driver {
  const { definition, name } = node;
  const hostPorts: HostPorts = new Map();
  let unit: Unit | undefined;
  let folders: OwnFolders | undefined;
  async function undo(): Promise<void> {
    await unit?.stop?.();
    await folders?.remove();
  }
  run.undoLog.add({ service: name, what: `stop "${name}"`, undo });

  return {
    prepare: async () => {},

    async start() {
      // Nothing binds the ports until the service starts, so they are taken as late as possible.
      await takePorts(run, node.ports, hostPorts, () => LOOPBACK);
      const view = hostView(node, hostPorts, LOOPBACK);
      const deps = await dependencyViews(run, node, 'host');
      const wiring = wiringOf(name, view.resolved.ports, deps);
      run.signal.throwIfAborted();
      if (definition.kind === 'hostProcess') {
        const { build: command, workingDir } = definition;
        const folder = pathOf(workingDir ?? '.');
        const worker = run.branch?.worker ?? 0;
        folders ??= makeOwnFolders(run, folder, `${name}-${worker}`);
        const own = { ...wiring, worker, tmpDir: folders.tmpDir };
        unit = programUnit(run, node, definition, own, deps, folders.instance);
        if (command) await buildOnce(run, { service: name, command, folder }, unit);
      }
      if (definition.kind === 'inProcess') unit = inProcessUnit(run, definition, wiring);
      await run.progress(name).during('start', 'starting', () => run.undoLog.track(unit!.start!()));
      return {
        node,
        view,
        units: [unit!],
        guard: run.guard,
        initialised: false,
        losesInit: definition.kind === 'inProcess',
      };
    },

    retry: (failure) => giveUpLostPorts(run, node, hostPorts, failure, async () => unit?.stop?.()),
  };
}

/** Says whether a failure was a lost race for a port. If so, it calls `stop` and forgets that port. */
export async function giveUpLostPorts(
  run: Run,
  node: Node,
  hostPorts: HostPorts,
  failure: ServiceboxError,
  stop: () => Promise<unknown>,
): Promise<boolean> {
  // A program tells of a taken port only in its output.
  const said = saidByOthers(failure);
  if (!ADDRESS_IN_USE.test(said)) return false;
  const numbers = (said.match(/\d+/g) ?? []).map(Number);
  const lost = node.ports.filter(
    ({ fixed, name }) => fixed === undefined && numbers.includes(hostPorts.get(name)!),
  );
  if (lost.length === 0) return false;
  await stop();
  for (const port of lost) {
    run.ports.refuse(hostPorts.get(port.name)!, port.protocol);
    hostPorts.delete(port.name);
  }
  return true;
}
