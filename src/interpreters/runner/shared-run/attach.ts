import { failure } from '../../../algebra/errors.js';
import type { Graph } from '../../../algebra/graph.js';
import { STAND_IN_SECRET, withSecret } from '../../../algebra/secret.js';
import { registryFromJSON } from '../../../registry/json.js';
import { entriesOf, type Entry, registryOf, viewOfEntry } from '../../../registry/registry.js';
import { withServersFor } from '../../copies/plan.js';
import { containerUnit } from '../../places/container/unit.js';
import type { Connection } from '../../engines/engine.js';
import { execOnHost } from '../../system/processes/programs.js';
import type { Instance, RunningServices, Unit } from '../../run/instance.js';
import { noGuard } from '../../system/processes/guard.js';
import type { Settings } from '../../run/run.js';
import { type Comparer, findDifferences } from './compare.js';
import { type HandedService, type Handoff, inheritedRuns } from './handoff.js';
import { remoteUnit } from './remote-units.js';

/** RunningServices that another process owns, and how to let go of them. */
export interface Attached extends RunningServices {
  /** The runner's graph, with the kinds of copy that the run has. */
  readonly graph: Graph;
  letGo(): Promise<void>;
}

/** Attaches to an inherited run of this app that has every service of the graph, as specified. */
export async function attach(
  settings: Settings,
  graph: Graph,
  signal: AbortSignal,
): Promise<Attached | undefined> {
  const { app, engine, log } = settings;
  const runs = settings.attach === false ? [] : inheritedRuns(app);
  if (runs.length === 0) return undefined;

  let connecting: Promise<Connection> | undefined;
  const connection = (): Promise<Connection> => (connecting ??= engine.connect({ log }));
  const letGo = async (): Promise<void> => (await connecting?.catch(() => undefined))?.close();
  let chosen: Handoff | undefined;
  try {
    chosen = await choose({ ...settings, signal, connection }, graph, runs, log);
  } finally {
    if (chosen === undefined) await letGo();
  }
  if (chosen === undefined) return undefined;
  const asRun = graphAsIn(chosen, graph);
  return { ...servicesOf(chosen, asRun, connection), graph: asRun, letGo };
}

const graphAsIn = ({ services }: Handoff, graph: Graph): Graph =>
  withServersFor(graph, ({ name }) => services[name]?.hasServers === true);

async function choose(
  comparer: Comparer,
  graph: Graph,
  runs: readonly Handoff[],
  log: Settings['log'],
): Promise<Handoff | undefined> {
  const differences = await Promise.all(
    runs.map((run) => findDifferences(comparer, graphAsIn(run, graph), run)),
  );
  comparer.signal.throwIfAborted();
  const [first, ...others] = runs.filter((_, index) => differences[index]!.length === 0);
  if (first === undefined) {
    log.info({}, `starting its own services, because the shared run ${differences[0]!.join(', ')}`);
    return undefined;
  }
  const placeIn = ({ registry, services }: Handoff, name: string): string =>
    JSON.stringify([
      services[name]!.containers,
      entriesOf(registryFromJSON(registry)).find((each) => each.name === name)?.endpoints,
    ]);
  const unclear = [...graph.nodes.values()].find(
    ({ name, definition: { init } }) =>
      init && !init.key && others.some((other) => placeIn(other, name) !== placeIn(first, name)),
  );
  if (unclear) {
    throw failure(
      'INVALID_SPEC',
      `Two shared runs of "${comparer.app}" have a service "${unclear.name}", and nothing tells which of their inits is this one.`,
      { service: unclear.name, hint: 'Give each its own init.key, or each runner its own app.' },
    );
  }
  log.debug({}, 'attached to the shared run');
  return first;
}

function servicesOf(
  handoff: Handoff,
  graph: Graph,
  connection: () => Promise<Connection>,
): RunningServices {
  const entries = entriesOf(registryFromJSON(handoff.registry)).filter(({ name }) =>
    graph.nodes.has(name),
  );
  function instanceOf(entry: Entry, handed: HandedService): Instance {
    const service = entry.name;
    const node = withSecret(graph.nodes.get(service)!, handed.secret ?? STAND_IN_SECRET);
    const { containers, losesInit, shared, templateFailure, owner, seed, original } = handed;
    const inOwner: Unit = owner
      ? remoteUnit(owner, service, owner.actions)
      : {
          alias: service,
          exec: (words, options) => execOnHost(words, { ...options, guard: noGuard }),
        };
    return {
      node,
      view: viewOfEntry(entry),
      initialised: true,
      losesInit,
      shared,
      owner,
      seed,
      hasCachedSteps: handed.hasCachedSteps,
      isUnstarted: handed.isUnstarted,
      units: entry.onHost
        ? [inOwner]
        : node.members.map((each, index) => containerUnit(each, containers[index]!, connection)),
      templateFailure: templateFailure
        ? failure('INIT_FAILED', templateFailure, { service })
        : undefined,
      original: original && instanceOf(original.entry, { ...original, shared }),
    };
  }
  const instances = entries.map(
    (each) => [each.name, instanceOf(each, handoff.services[each.name]!)] as const,
  );
  return { registry: registryOf(entries), instances: new Map(instances) };
}
