import type { Connection, Resource } from '../internal.js';
import {
  defaultLogger,
  failure,
  groupBy,
  isKept,
  LABEL,
  listAll,
  removeAll,
  sweep,
} from '../internal.js';
import type { Arguments } from './arguments.js';
import type { Removed } from './local-servers.js';
import { counted, print, printJson } from './output.js';

/** Removes what dead runs left, of an app or of any, and with `kept` what reuse kept too. */
export async function removeIdle(
  connection: Connection,
  app: string | undefined,
  { kept }: { readonly kept: boolean | undefined },
): Promise<{ removed: Resource[]; problems: string[] }> {
  const swept = await sweep(connection, app, { ...defaultLogger(), info() {} });
  const reused = kept ? (await listAll(connection, { [LABEL.app]: app ?? '' })).filter(isKept) : [];
  return { removed: [...swept, ...reused], problems: await removeAll(connection, reused) };
}

/** Says what `down` or `prune` removed, or throws with what it could not. */
export function reportRemoval(
  { json }: Arguments,
  removed: readonly Removed[],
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
