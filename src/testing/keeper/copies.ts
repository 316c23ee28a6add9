import type { Runner } from '../../index.js';
import { checkpointsOf } from '../../internal.js';
import type { Step } from './protocol.js';

type Copy = { release(): Promise<void> };

/** One worker's copy of one service. */
export interface Loan {
  readonly service: string;
  readonly copy: Copy;
  depth: number;
  /** After a failed step its state is unknown, so it is never lent again. */
  spoilt: boolean;
}

/** The copies of one service. They go from worker to worker, since a reset is quicker than a copy. */
export interface Lender {
  lend(): Promise<Loan>;
  takeBack(loan: Loan): void;
  /** Makes a copy before a worker asks for it. */
  prepare(): void;
}

/** Lends the copies of a service. */
export function lenderOf(box: Runner, service: string): Lender {
  const idle: Promise<Loan | undefined>[] = [];
  const newLoan = async (): Promise<Loan> => ({
    service,
    copy: await box.isolate(service),
    depth: 0,
    spoilt: false,
  });

  async function clean(loan: Loan): Promise<Loan | undefined> {
    if (!loan.spoilt && checkpointsOf(loan.copy).canReset) {
      await apply(loan, { drop: loan.depth, checkpoint: false, afterSetUp: false }).catch(() => {});
      if (!loan.spoilt) return loan;
    }
    // A copy that cannot be dropped goes with its service.
    await loan.copy.release().catch(() => {});
    return undefined;
  }

  // A copy's first reset is its slowest, and can be over before the worker has loaded.
  const warmUp = async (loan: Loan): Promise<Loan | undefined> =>
    checkpointsOf(loan.copy).canReset ? clean(loan) : loan;

  return {
    lend: async () => (await idle.shift()) ?? newLoan(),
    takeBack: (loan) => void idle.push(clean(loan)),
    // A failure shows when a worker asks for a copy.
    prepare: () => void idle.push(newLoan().then(warmUp, () => undefined)),
  };
}

/** Does as much of a step as the copy allows. */
export async function apply(loan: Loan, { drop, checkpoint, afterSetUp }: Step): Promise<void> {
  const copy = checkpointsOf(loan.copy);
  try {
    if (!copy.canReset) return;
    if (!copy.canCheckpoint) return afterSetUp ? undefined : await copy.reset();
    for (let left = drop; left > 0; left--, loan.depth--) await copy.dropCheckpoint();
    if (checkpoint) await copy.checkpoint().then(() => loan.depth++);
    else if (drop === 0) await copy.reset();
  } catch (error) {
    loan.spoilt = true;
    throw error;
  }
}

/** Says where a copy falls short of a clean start for each test, if it does. */
export function shortfallOf({ copy }: Loan, resetsTests: boolean): string | undefined {
  const { canReset, canCheckpoint } = checkpointsOf(copy);
  if (!canReset)
    return 'Its copies cannot be reset, so the tests of a file share one, as do files that share their modules. Give its isolator a "reset" function.';
  if (canCheckpoint || !resetsTests) return undefined;
  return 'Its copies have no checkpoints, so what import-time code writes is lost, and the tests of a suite with a beforeAll hook share their state. Give its isolator "checkpoint" and "dropCheckpoint" functions.';
}
