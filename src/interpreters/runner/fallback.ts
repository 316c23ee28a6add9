// Where no engine is named and none answers, a runner takes the programs on this machine.
import { pipe } from 'fp-ts/lib/function.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { failure, type ServiceboxError } from '../../algebra/errors.js';
import type { Graph } from '../../algebra/graph.js';
import { localServerOf } from '../../algebra/local-node.js';
import { type Task, tryTask } from '../../algebra/result.js';
import { findProgram } from '../places/local/programs.js';
import { localEngine, mayFallBack } from '../engines/no-containers.js';
import type { Settings, Variation } from '../run/run.js';
import { onAbort } from '../system/clock.js';
import type { RunnerOptions } from './api.js';
import { checkedGraph, checkedSettings } from './options.js';
import { openSession, type Owner, type Session } from './session.js';

/** Opens a session on the runner's engine, or else on the local one if that can run every service. */
export function openOnSomeEngine(
  options: RunnerOptions,
  variation: Variation,
  owner: Owner,
): Task<Session> {
  const openWith = (chosen: RunnerOptions, graph: Graph): Task<Session> =>
    pipe(
      TE.fromEither(checkedSettings(chosen, variation)),
      TE.flatMap((settings) => openWithOwnSignal(settings, graph, owner)),
    );

  function fallBack(error: ServiceboxError): Task<Session> {
    if (options?.engine !== undefined || variation.oneOff) return TE.left(error);
    if (!mayFallBack(error)) return TE.left(error);
    const local = { ...options, engine: localEngine() };
    return pipe(
      readyGraph(local, variation),
      TE.mapLeft((obstacle) => noEngineAtAll(error, obstacle)),
      TE.flatMap((graph) => openWith(local, graph)),
    );
  }

  return pipe(
    readyGraph(options, variation),
    TE.flatMap((graph) => openWith(options, graph)),
    TE.orElse(fallBack),
  );
}

/** The graph, once each program that it needs has been found. */
const readyGraph = (options: RunnerOptions, { checkout }: Variation): Task<Graph> =>
  pipe(
    TE.fromIOEither(() => checkedGraph(options, true, checkout !== undefined)),
    TE.tap((graph) => tryTask('INVALID_SPEC', () => findPrograms(graph))),
  );

async function findPrograms(graph: Graph): Promise<void> {
  const searches = [...graph.nodes.values()].flatMap((node) => {
    const server = localServerOf(node);
    // Kept data opens without the extras, and a new server names those that it lacks.
    return server ? findProgram({ ...server, extras: [] }, node.name) : [];
  });
  await Promise.all(searches);
}

/** A set-up that fails aborts its controller, so each attempt has its own. */
function openWithOwnSignal(settings: Settings, graph: Graph, owner: Owner): Task<Session> {
  return () => {
    const starting = new AbortController();
    const { signal } = owner.starting;
    const unlink = onAbort(signal, () => starting.abort(signal.reason));
    return openSession(settings, graph, { ...owner, starting })().finally(unlink);
  };
}

function noEngineAtAll(first: ServiceboxError, obstacle: ServiceboxError): ServiceboxError {
  const reason = `${first.message}\nThe programs on this machine cannot take its place. ${obstacle.message}`;
  return Object.assign(failure('ENGINE_UNAVAILABLE', reason, { cause: first.cause }), { ...first });
}
