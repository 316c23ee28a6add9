// The record of a developer's data. Each place stores it with the data, beside what only it needs.
import { isPlainObject, sameData } from '../../../algebra/data.js';
import { diff, type Fingerprint } from '../../../algebra/diff.js';
import { type Applied, type Upgrade } from '../../../algebra/init-parts.js';
import type { Node } from '../../../algebra/node.js';
import { hashOf, hashOfPath } from '../../system/files.js';
import type { KeptData } from './decide.js';

/** Every later release must read it. */
export interface DataRecord {
  /** False until the set-up that made the data has ended. */
  readonly isFinished: boolean;
  /** What the data was made with, and cannot do without. A field that either side lacks is unknown. */
  readonly madeWith: Fingerprint;
  readonly applied: Applied;
}

/** Whether stored JSON has that shape. */
export const isDataRecord = (value: unknown): value is DataRecord =>
  isPlainObject(value) &&
  typeof value.isFinished === 'boolean' &&
  isPlainObject(value.madeWith) &&
  isPlainObject(value.applied);

/** A hash of the strings and the files in a service's `init.key`. */
export async function hashOfInitKey({ definition: { init } }: Node): Promise<string> {
  const parts = (init?.key ?? []).map(async (part) =>
    typeof part === 'string' ? part : hashOfPath(part.path),
  );
  return hashOf(await Promise.all(parts));
}

/** Migrations can be applied one by one. Any other `init` is one piece, which runs once. */
function stepsOf(node: Node): Pick<Upgrade, 'all' | 'obstacle'> {
  const all = async (): Promise<Applied> => ({
    'its init': node.definition.init && !node.definition.init.key ? '' : await hashOfInitKey(node),
  });
  const obstacle = async (applied: Applied): Promise<string | undefined> =>
    sameData(applied, await all()) ? undefined : 'its init has changed';
  return node.definition.init?.parts?.upgrade ?? { all, obstacle };
}

/** What a start from nothing would apply today. */
export const allApplied = (node: Node): Promise<Applied> => stepsOf(node).all();

/** Compares a record with today's spec. `more` are the conflicts that only its place can see. */
export async function judgeRecord(
  node: Node,
  record: DataRecord,
  madeWith: Fingerprint,
  more: readonly string[] = [],
): Promise<KeptData> {
  if (!record.isFinished) return { is: 'unfinished' };
  const known = (fields: Fingerprint, other: Fingerprint): Fingerprint =>
    Object.fromEntries(Object.entries(fields).filter(([field]) => field in other));
  const obstacle = await stepsOf(node).obstacle(record.applied);
  return {
    is: 'kept',
    conflicts: [
      ...more,
      ...diff(known(record.madeWith, madeWith), known(madeWith, record.madeWith)),
      ...(obstacle ? [`${obstacle}, though it was applied to this data`] : []),
    ],
    isBehind: !sameData(record.applied, await allApplied(node)),
    endsWithServer: false,
  };
}
