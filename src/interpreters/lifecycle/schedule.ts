import * as E from 'fp-ts/lib/Either.js';
import type { ServiceboxError } from '../../algebra/errors.js';
import type { Graph } from '../../algebra/graph.js';
import type { Node } from '../../algebra/node.js';
import { orAbort } from '../system/clock.js';
import { gate } from '../system/gate.js';
import type { ContainerRun } from '../places/container/container-run.js';
import { mayFallBack } from '../engines/no-containers.js';
import { bringUp } from './service.js';

interface Wait {
  readonly name: string;
  readonly until: 'started' | 'ready';
}

/** What a service waits for. A dependency that is not `starting`, as a job is not for a worker, stands for its own. */
export const waitsFor = (node: Node, graph: Graph, starting: ReadonlySet<string>): Wait[] =>
  node.dependencies.flatMap((name) =>
    starting.has(name)
      ? { name, until: node.definition.waitFor?.[name] ?? 'ready' }
      : waitsFor(graph.nodes.get(name)!, graph, starting),
  );

/**
 * Starts each service the moment that its own dependencies allow. Resolves when every service has
 * come up or given up. `fail` must abort the run's signal, which makes the others give up.
 */
export async function startAll(
  run: ContainerRun,
  fail: (error: ServiceboxError) => void,
): Promise<void> {
  const nodes = [...run.graph.nodes.values()].filter(
    ({ name }) => run.branch?.starts.has(name) ?? true,
  );
  const gates = new Map(nodes.map(({ name }) => [name, { started: gate(), ready: gate() }]));
  const starting = new Set(gates.keys());
  const waits = nodes.map((node) => waitsFor(node, run.graph, starting));
  const awaitedEarly = new Set(
    waits.flat().flatMap(({ name, until }) => (until === 'started' ? name : [])),
  );
  const opening = ({ name, until }: Wait): Promise<unknown> => gates.get(name)![until].opened;

  await Promise.all(
    nodes.map(async (node, index) => {
      const { started, ready } = gates.get(node.name)!;
      const outcome = await bringUp(run, node, {
        dependencies: () => orAbort(Promise.all(waits[index]!.map(opening)), run.signal),
        started: awaitedEarly.has(node.name) ? started.open : undefined,
        fail,
      })();
      if (E.isRight(outcome)) {
        run.progress(node.name).finish('done');
        ready.open();
        return;
      }
      fail(outcome.left);
      const reason = run.signal.reason as ServiceboxError;
      // The local engine may yet start it.
      if (reason.service === node.name && !mayFallBack(reason))
        run.progress(node.name).finish('failed');
    }),
  );
}
