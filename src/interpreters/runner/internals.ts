import { failure } from '../../algebra/errors.js';
import type { Shape } from '../../algebra/spec.js';
import { describe } from '../../algebra/validation/rules.js';
import type { Runner, RunnerOptions } from './api.js';
import type { RunnerTasks } from './tasks.js';
import type { Fence } from '../../fence/fence.js';
import type { InPlace } from '../copies/in-place.js';
import type { Lender } from '../copies/lending.js';
import type { Instance } from '../run/instance.js';
import type { Variation } from '../run/run.js';

/** Registered, so that one copy of the library can drive a runner that another made. */
export const INTERNALS = Symbol.for('servicebox.internals.v2');

/** What the test-runner hooks and the CLI need from a runner, beyond its public calls. */
export interface Internals<All extends Shape = Shape> {
  readonly options: RunnerOptions;
  /** The runner's calls as tasks, for `servicebox/fp`. */
  readonly tasks: RunnerTasks;
  /** A new runner of the same services, with some options changed. */
  derive(changes: Partial<RunnerOptions>, variation?: Variation): Runner<All>;
  /** The variables by which child processes attach to the running services, or to a worker's own. */
  handoff(own?: readonly Instance[]): Record<string, string>;
  /** The fence of a process that gets these variables, and uses the running services or a worker's own. */
  fenceFor(env: Readonly<Record<string, string | undefined>>, own?: readonly Instance[]): Fence;
  /** The fence of a process that gets no service: the addresses in its variables lead nowhere. */
  withoutServices(): { fence: Fence; takeFailure(): Error | undefined };
  /** Lets the running services be reset as they are shared. */
  inPlace(): Promise<InPlace>;
  /** Whether `setUp` would attach to a run that this process has inherited or shares. */
  matchesSharedRun(): Promise<boolean>;
  /** Lends copies of all running services that have them. */
  lender(): Lender;
  /** Sends this runner's `control` and `isolate` to another's services, until the result is called. */
  redirect(to: Runner<All>): () => void;
}

/** The internals of a runner. Throws when it is not one. */
export function internalsOf<All extends Shape>(box: Runner<All>): Internals<All> {
  const internals = (box as { [INTERNALS]?: Internals<All> } | undefined)?.[INTERNALS];
  if (internals !== undefined) return internals;
  throw failure('INVALID_SPEC', `Expected a runner, not ${describe(box)}.`, {
    hint: 'Pass what runner({ app, services }) returns, from this version of servicebox.',
  });
}
