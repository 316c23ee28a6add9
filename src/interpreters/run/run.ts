import { randomBytes } from 'node:crypto';
import { failure } from '../../algebra/errors.js';
import type { Graph } from '../../algebra/graph.js';
import { type PortRegistry, portRegistry } from '../../registry/port-registry.js';
import { type LaterFills, laterFills } from './background.js';
import { after, onAbort } from '../system/clock.js';
import type { Connection } from '../engines/engine.js';
import { type Guard, guardRun, noGuard } from '../crash-cleanup/guard.js';
import { sweep } from '../crash-cleanup/sweep.js';
import type { Settings } from '../runner/options.js';
import type { Instance } from './instance.js';
import { type Ledger, ledgerFor } from './undo-log.js';
import { type Progress, progressOf } from './progress.js';

/** What the services of one `setUp` share. */
export interface Run extends Settings {
  readonly id: string;
  readonly graph: Graph;
  /** Aborts when the set-up fails, is cancelled or is over. */
  readonly signal: AbortSignal;
  readonly guard: Guard;
  readonly ledger: Ledger;
  readonly ports: PortRegistry;
  /** The services that have started so far. */
  readonly instances: Map<string, Instance>;
  /** To be called when every service is ready, before the set-up counts as done. */
  readonly commits: (() => Promise<void>)[];
  readonly laterFills: LaterFills;
  progress(service: string): Progress;
  /** Connects on first use, so that a graph without containers needs no engine. */
  connection(): Promise<Connection>;
  /** The connection through which to make something. A run that only adopts needs no watchdog. */
  guarded(): Promise<Connection>;
  /** Resolves when what dead runs of this app left behind is gone. */
  swept(): Promise<unknown>;
  /** Makes something on first use. */
  once<A>(key: string, make: () => A): A;
  /** What `once` made, if it was asked to. */
  made<A>(key: string): A | undefined;
}

/** Unless something waits for it, the sweep lets the first containers go ahead. */
const SWEEP_DELAY = 100;

/** Opens a run. `tearDown` is what a shutdown hook calls. */
export function openRun(
  settings: Settings,
  graph: Graph,
  signal: AbortSignal,
  tearDown: () => Promise<void>,
): Run {
  const { app, engine, log } = settings;
  const id = randomBytes(6).toString('hex');
  const fills = laterFills();
  const onSignal = async (): Promise<void> => {
    fills.cancel(failure('ABORTED', 'The process was told to end.'));
    if (!settings.ownsSignals) await tearDown();
  };
  const guard = settings.shutdownHooks ? guardRun({ run: id, tearDown: onSignal, log }) : noGuard;
  const ledger = ledgerFor(graph);
  const fixed = [...graph.nodes.values()]
    .flatMap((node) => node.ports)
    .flatMap(({ fixed: port, protocol }) => (port === undefined ? [] : { port, protocol }));
  const progress = progressOf(log, settings.observe);

  const memo = new Map<string, unknown>();
  const once = <A>(key: string, make: () => A): A => {
    if (!memo.has(key)) memo.set(key, make());
    return memo.get(key) as A;
  };
  const connect = async (): Promise<Connection> => {
    const opened = await engine.connect({ signal, log });
    log.debug({}, `using ${opened.info.description}`);
    const cancelSweep = after(SWEEP_DELAY, () => void swept(), { unref: true });
    onAbort(signal, cancelSweep);
    return opened;
  };
  const connection = (): Promise<Connection> => once('connection', () => ledger.track(connect()));
  const swept = (): Promise<unknown> =>
    once('swept', () => ledger.track(connection().then((opened) => sweep(opened, app, log))));
  const guarded = async (): Promise<Connection> => {
    const opened = await connection();
    if (opened.info.handle !== undefined) guard.engine(opened.info.handle);
    return opened;
  };

  return {
    ...settings,
    id,
    graph,
    signal,
    guard,
    ledger,
    ports: portRegistry(settings.portRange, fixed),
    instances: new Map(),
    commits: [],
    laterFills: fills,
    progress: (service) => once(`progress ${service}`, () => progress(service)),
    connection,
    guarded: () => once('guarded', () => ledger.track(guarded())),
    swept: async () => memo.has('connection') && swept(),
    once,
    made: <A>(key: string) => memo.get(key) as A | undefined,
  };
}
