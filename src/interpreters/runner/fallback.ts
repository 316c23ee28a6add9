// Where no engine is named and none answers, a runner takes the programs on this machine.
import { failure, messageOf } from '../../algebra/errors.js';
import type { Graph } from '../../algebra/graph.js';
import { localServerOf } from '../../algebra/local-node.js';
import { findProgram } from '../places/local/programs.js';
import { localEngine, mayFallBack } from '../engines/no-containers.js';
import type { Variation } from '../run/run.js';
import { onAbort } from '../system/clock.js';
import type { RunnerOptions } from './api.js';
import { checkedGraph, settingsOf } from './options.js';
import { openSession, type Owner, type Session } from './session.js';

/** The graph, once each program that it needs has been found. */
async function readyGraph(options: RunnerOptions, { checkout }: Variation): Promise<Graph> {
  const graph = checkedGraph(options, true, checkout !== undefined);
  const servers = [...graph.nodes.values()].flatMap((node) => {
    const server = localServerOf(node);
    // Kept data opens without the extras, and a new server names those that it lacks.
    return server ? findProgram({ ...server, extras: [] }, node.name) : [];
  });
  await Promise.all(servers);
  return graph;
}

/** Opens a session on the runner's engine, or else on the local one if that can run every service. */
export async function openOnSomeEngine(
  options: RunnerOptions,
  variation: Variation,
  owner: Owner,
): Promise<Session> {
  async function openWith(chosen: RunnerOptions, graph: Graph): Promise<Session> {
    // A set-up that fails aborts its controller, so each attempt has its own.
    const starting = new AbortController();
    const unlink = onAbort(owner.starting.signal, () =>
      starting.abort(owner.starting.signal.reason),
    );
    return openSession(settingsOf(chosen, variation), graph, { ...owner, starting }).finally(
      unlink,
    );
  }
  try {
    return await openWith(options, await readyGraph(options, variation));
  } catch (error) {
    if (options?.engine !== undefined || !mayFallBack(error) || variation.oneOff) throw error;
    const local = { ...options, engine: localEngine() };
    const graph = await readyGraph(local, variation).catch((obstacle: unknown) => {
      const reason = `${error.message}\nThe programs on this machine cannot take its place. ${messageOf(obstacle)}`;
      throw Object.assign(failure('ENGINE_UNAVAILABLE', reason, { cause: error.cause }), {
        ...error,
      });
    });
    return openWith(local, graph);
  }
}
