import { randomBytes } from 'node:crypto';
import { failure, invalid } from '../../algebra/errors.js';
import type { Graph } from '../../algebra/graph.js';
import { portRegistry } from '../../registry/port-registry.js';
import { guardRun } from '../crash-cleanup/guard.js';
import { sweep } from '../crash-cleanup/sweep.js';
import { type ContainerRun, createContainerRun } from '../places/container/container-run.js';
import { obtainImages } from '../places/container/images.js';
import { refusalsOf } from '../places/container/refusals.js';
import { newSecret } from '../places/new-secret.js';
import type { Connection } from '../engines/engine.js';
import { backgroundWork } from '../run/background.js';
import { type Progress, createProgress } from '../run/progress.js';
import type { Settings } from '../run/run.js';
import { undoLogFor } from '../run/undo-log.js';
import { after, onAbort } from '../system/clock.js';
import { lazy, remembered } from '../system/lazy.js';
import { noGuard } from '../system/processes/guard.js';

/** Unless something waits for the sweep, it lets the first containers go ahead by this much. */
const SWEEP_DELAY = 100;

/** Opens a run. `tearDown` is what a shutdown hook calls. */
export function openRun(
  settings: Settings,
  graph: Graph,
  signal: AbortSignal,
  tearDown: () => Promise<void>,
): ContainerRun {
  const { app, engine, log, reuse, branch, builds } = settings;
  const id = randomBytes(6).toString('hex');
  const background = backgroundWork();
  const onSignal = async (): Promise<void> => {
    background.cancel(failure('ABORTED', 'The process was told to end.'));
    if (!settings.ownsSignals) await tearDown();
  };
  const guard = settings.shutdownHooks ? guardRun({ run: id, tearDown: onSignal, log }) : noGuard;
  const undoLog = undoLogFor(graph);
  const undo = async (): Promise<void> => builds.releases.splice(0).forEach((release) => release());
  if (!branch) undoLog.add({ service: undefined, what: 'give up its builds', undo });
  const fixedPorts = [...graph.nodes.values()]
    .flatMap((node) => node.ports)
    .flatMap(({ fixed: port, protocol }) => (port === undefined ? [] : { port, protocol }));
  const newProgress = createProgress(log, settings.observe);
  const progress = new Map<string, Progress>();

  async function connect(): Promise<Connection> {
    const udp = [...graph.nodes.values()].some(
      ({ members, ports }) =>
        members.length > 0 && ports.some(({ protocol }) => protocol === 'udp'),
    );
    const run = { id, app, reuse, udp, creating: guard.creating };
    const opened = await engine.connect({ signal, log, run });
    log.debug({}, `using ${opened.info.description}`);
    const refusals = refusalsOf(opened, graph);
    if (refusals.length > 0) {
      await opened.close();
      throw invalid(refusals);
    }
    const cancelSweep = after(SWEEP_DELAY, () => void sweeping(), { unref: true });
    onAbort(signal, cancelSweep);
    return opened;
  }
  async function guardConnection(): Promise<Connection> {
    const opened = await connection();
    if (opened.info.handle !== undefined) guard.engine(opened.info.handle);
    return opened;
  }
  const connection = lazy(() => undoLog.track(connect()));
  const sweeping = lazy(
    async () => branch ?? undoLog.track(connection().then((each) => sweep(each, app, log))),
  );

  const run: ContainerRun = createContainerRun({
    ...settings,
    id,
    graph,
    signal,
    guard,
    undoLog,
    background,
    ports: portRegistry(settings.portRange, fixedPorts),
    instances: new Map([...(branch?.shared ?? []), ...(branch?.databases ?? [])]),
    viewsFromContainers: new Map(),
    commits: [],
    connection,
    guardedConnection: lazy(() => undoLog.track(guardConnection())),
    hostAccess: lazy(async () => (await connection()).hostAccess()),
    obtainImages: (node) => obtainImages(run, node),
    newSecret: (node) => newSecret(run, node),
    swept: async () => connection.peek() && sweeping(),
    progress: (service) => remembered(progress, service, () => newProgress(service)),
  });
  return run;
}
