import { type Action, perform, type Stack } from '../../../src/interpreters/copies/checkpoints.js';
import { remembered } from '../../../src/interpreters/system/lazy.js';
import { mysqlIsolation } from '../../../src/services/mysql/isolation.js';

/** An isolator of the test's own, called as the runner calls one. `stacks` has its copies' checkpoints. */
export async function openIsolator(context, stacks = new Map<string, Stack>()) {
  const isolator = await mysqlIsolation(undefined, 'test').open(context, () => {});
  const call =
    (action: Action) =>
    (id: string, values, signal = context.signal) =>
      perform(isolator, { id, values, stack: remembered(stacks, id, () => []) }, action, signal);
  return { ...isolator, drop: call('drop'), reset: call('reset'), checkpoint: call('checkpoint') };
}
