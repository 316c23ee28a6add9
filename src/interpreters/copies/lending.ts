// Lends each worker of a test run a copy of every service that has copies. They go from worker to
// worker, since a reset is quicker than a copy.
import type { Instance } from '../run/instance.js';
import type { Copies } from './copies.js';
import type { PrivateCopy } from './copy.js';

/** The state in which a worker's next test, suite or file is to start. */
export interface Position {
  /** The file and the suites whose own writes must be there, outermost first. */
  readonly scopes: readonly number[];
  /** Says that a `beforeAll` has run, whose writes a copy without checkpoints would lose. */
  readonly afterSetUp: boolean;
}

/** One worker's copies. */
export interface Loan {
  readonly copies: readonly PrivateCopy[];
  /**
   * Drops the checkpoints of the scopes that are over. Then it takes one for the innermost scope, or
   * goes back to the one that this has.
   */
  moveTo(position: Position): Promise<void>;
  giveBack(): void;
}

/** The copies of some services. */
export interface Lender {
  lend(): Promise<Loan>;
  /**
   * Gives the copies what the services' dependants wrote as they started, such as a job's migrations.
   * `all` says that something else may have written to any of them.
   */
  renewTemplates(all: boolean): Promise<void>;
  /** Makes a copy of each service before a worker asks for it. */
  prepare(): void;
}

const START: Position = { scopes: [], afterSetUp: false };

/** Does as much of a move as the copy allows. */
async function move(copy: PrivateCopy, { scopes, afterSetUp }: Position): Promise<void> {
  if (!copy.canReset) return;
  if (!copy.canCheckpoint) return afterSetUp ? undefined : copy.reset();
  const { stack } = copy;
  const depth = stack.length;
  while (stack.some(({ label }) => !scopes.includes(label as number))) await copy.dropCheckpoint();
  if (stack.at(-1)?.label !== scopes.at(-1)) await copy.checkpoint(scopes.at(-1));
  else if (stack.length === depth) await copy.reset();
}

/** The copies of one service that no worker has. */
function shelfOf(copies: Copies): {
  take(): Promise<PrivateCopy>;
  putBack(copy: PrivateCopy, isSpoilt: boolean): void;
  prepare(): void;
} {
  const idle: Promise<PrivateCopy | undefined>[] = [];
  async function clean(copy: PrivateCopy, isSpoilt: boolean): Promise<PrivateCopy | undefined> {
    const isClean =
      !isSpoilt &&
      copy.canReset &&
      (await move(copy, START).then(
        () => true,
        () => false,
      ));
    if (isClean) return copy;
    // A copy that cannot be dropped goes with its service.
    await copy.release().catch(() => {});
    return undefined;
  }
  const make = (): Promise<PrivateCopy> => copies.noticeRestart().then(copies.take);
  return {
    async take() {
      const [copy] = await Promise.all([idle.shift(), copies.noticeRestart()]);
      return copy?.isAlive() ? copy : copies.take();
    },
    putBack: (copy, isSpoilt) => void idle.push(clean(copy, isSpoilt)),
    // A copy's first reset is its slowest, and can be over before the worker has loaded. A failure
    // shows when a worker asks for a copy.
    prepare: () =>
      void idle.push(
        make().then(
          (copy) => (copy.canReset ? clean(copy, false) : copy),
          () => undefined,
        ),
      ),
  };
}

/** Waits for all, and then throws the first failure. */
async function allSettled(work: readonly Promise<unknown>[]): Promise<void> {
  for (const result of await Promise.allSettled(work))
    if (result.status === 'rejected') throw result.reason;
}

/**
 * Whether a dependant may have written to a service in this run. A kept service also holds what earlier
 * runs wrote, so there only a job that has just run is a reason to copy all that.
 */
const hasNewWriter = ({ node, keptSince }: Instance, all: readonly Instance[]): boolean =>
  all.some(
    (other) =>
      other.node.dependencies.includes(node.name) &&
      other.keptSince === undefined &&
      (keptSince === undefined || other.node.definition.kind === 'job'),
  );

/** Lends the copies of those among a run's services that have them. */
export function lenderOf(
  instances: readonly Instance[],
  copiesOf: (service: string) => Copies,
): Lender {
  const copied = instances.filter(({ node }) => node.definition.isolate);
  const shelves = copied.map(({ node }) => shelfOf(copiesOf(node.name)));
  return {
    renewTemplates: (all) =>
      allSettled(
        copied
          .filter((each) => all || hasNewWriter(each, instances))
          .map(({ node }) => copiesOf(node.name).renewTemplate()),
      ),
    prepare: () => shelves.forEach((shelf) => shelf.prepare()),
    async lend() {
      const lent = new Map<PrivateCopy, (typeof shelves)[number]>();
      /** After a failed move a copy's state is unknown, so it is never lent again. */
      const spoilt = new Set<PrivateCopy>();
      function giveBack(): void {
        for (const [copy, shelf] of lent) shelf.putBack(copy, spoilt.has(copy));
        lent.clear();
      }
      await allSettled(shelves.map(async (shelf) => lent.set(await shelf.take(), shelf))).catch(
        (error: unknown) => (giveBack(), Promise.reject(error)),
      );
      const copies = [...lent.keys()];
      const moveOne = (copy: PrivateCopy, position: Position): Promise<void> =>
        move(copy, position).catch((error: unknown) => (spoilt.add(copy), Promise.reject(error)));
      return {
        copies,
        moveTo: (position) => allSettled(copies.map((copy) => moveOne(copy, position))),
        giveBack,
      };
    },
  };
}
