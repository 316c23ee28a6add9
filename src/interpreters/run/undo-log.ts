import { isServiceboxError, messageOf } from '../../algebra/errors.js';
import type { Graph } from '../../algebra/graph.js';

/** Something to undo at teardown. */
export interface UndoStep {
  /** A step without a service is shared by all, and is undone after theirs. */
  readonly service: string | undefined;
  /** Completes the sentence "Could not …". */
  readonly what: string;
  readonly undo: () => Promise<unknown>;
  /** What the step removes from the engine, if anything. */
  readonly removes?: { readonly type: string; readonly id: string; readonly name: string };
  /** Hands a local server over to later runs, after which `undo` finds nothing to do. */
  readonly keep?: () => Promise<void>;
}

/** All that a run must undo. */
export interface UndoLog {
  /** Returns the function that takes the step out again. */
  add(step: UndoStep): () => void;
  /** Makes teardown wait for work that cannot be stopped, and that may yet add a step. */
  track<A>(work: Promise<A>): Promise<A>;
  /** Takes out the steps that remove something from the engine, and returns them. */
  spareEngine(): Promise<UndoStep[]>;
  /** Undoes everything, dependants first and otherwise side by side. Returns what failed. */
  undoAll(): Promise<string[]>;
}

/** Opens the undo log of a run. */
export function undoLogFor(graph: Graph): UndoLog {
  const steps = new Map<string | undefined, Set<UndoStep>>();
  const pending = new Set<Promise<unknown>>();

  async function undoAll(): Promise<string[]> {
    while (pending.size > 0) await Promise.allSettled(pending);
    const failures: string[] = [];
    // With the engine gone, keeping order would only add one timeout to the next.
    let dropOrder: () => void;
    const orderDropped = new Promise<void>((resolve) => (dropOrder = resolve));
    const undoService = (service: string | undefined): Promise<unknown> =>
      Promise.all(
        [...(steps.get(service) ?? [])].map(({ what, undo }) =>
          undo().catch((error: unknown) => {
            failures.push(`Could not ${what}: ${messageOf(error)}`);
            if (isServiceboxError(error) && error.code === 'ENGINE_UNAVAILABLE') dropOrder();
          }),
        ),
      );
    const afterAll = (others: Promise<unknown>[], service?: string): Promise<unknown> =>
      Promise.race([Promise.all(others), orderDropped]).then(() => undoService(service));

    const dependants = new Map(
      [...graph.nodes.keys()].map((name) => [name, [] as Promise<unknown>[]]),
    );
    const services = [...graph.nodes.values()].reverse().map(({ name, dependencies }) => {
      const gone = afterAll(dependants.get(name)!, name);
      for (const each of dependencies) dependants.get(each)!.push(gone);
      return gone;
    });
    await Promise.all([...services, afterAll(services)]);
    steps.clear();
    return failures;
  }

  return {
    add(step) {
      const own = steps.get(step.service) ?? new Set();
      steps.set(step.service, own.add(step));
      return () => void own.delete(step);
    },
    track(work) {
      const forget = (): boolean => pending.delete(work);
      pending.add(work);
      work.then(forget, forget);
      return work;
    },
    async spareEngine() {
      while (pending.size > 0) await Promise.allSettled(pending);
      return [...steps.values()].flatMap((own) =>
        [...own].filter((step) => step.keep ?? (step.removes && own.delete(step))),
      );
    },
    undoAll,
  };
}
