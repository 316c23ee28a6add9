import { failure, groupBy, type Resource } from '../internal.js';
import type { Arguments } from './arguments.js';
import { counted, print, printJson } from './output.js';

/** Says what `down` or `prune` removed, or throws with what it could not. */
export function reportRemoval(
  { json }: Arguments,
  removed: readonly Resource[],
  problems: readonly string[],
): void {
  if (problems.length > 0)
    throw failure('TEARDOWN_FAILED', 'Some things could not be removed:', { problems });
  if (json)
    return printJson({ removed: removed.map(({ type, name, id }) => ({ type, name, id })) });
  const counts = [...groupBy(removed, ({ type }) => type)].map(([type, all]) =>
    counted(all.length, type),
  );
  print(counts.length === 0 ? 'Nothing to remove.' : `Removed ${counts.join(', ')}.`);
}
