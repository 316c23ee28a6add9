import { groupBy } from '../algebra/data.js';
import { failure } from '../algebra/errors.js';
import type { Removal } from '../contracts/kept-state.js';
import type { Arguments } from './arguments.js';
import { counted, print, printJson } from './output.js';

/** Throws with what a removal could not remove. */
export function checkRemoval({ problems }: Removal): void {
  if (problems.length > 0)
    throw failure('TEARDOWN_FAILED', 'Some things could not be removed:', { problems });
}

/** Says what a command removed, or throws with what it could not. */
export function reportRemoval({ json }: Arguments, removal: Removal): void {
  const { removed } = removal;
  checkRemoval(removal);
  if (json)
    return printJson({ removed: removed.map(({ type, name, id }) => ({ type, name, id })) });
  const counts = [...groupBy(removed, ({ type }) => type)].map(([type, all]) =>
    counted(all.length, type),
  );
  print(counts.length === 0 ? 'Nothing to remove.' : `Removed ${counts.join(', ')}.`);
}
