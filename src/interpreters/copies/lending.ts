// Lends each worker of a test run a copy of every service that has copies. They go from worker to
// worker, since a reset is quicker than a copy.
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

/** Lends the copies of these services. */
export function lenderOf(services: readonly Copies[]): Lender {
  const shelves = services.map(shelfOf);
  return {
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
