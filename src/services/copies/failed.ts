// The databases that `keepOnFailure` keeps. A name says which process made it, so that a later run
// on a reused server can drop it.
import { randomBytes } from 'node:crypto';
import { currentOwnerInName, isDeadInName } from '../../interpreters/system/processes/owner.js';

/** A name for a failed test's database. */
export const newFailedName = (): string =>
  `servicebox_failed_${randomBytes(2).toString('hex')}_${currentOwnerInName()}`;

/** True for such a database whose run has provably ended. */
export const isEarlierFailure = (name: string): boolean =>
  isDeadInName(/^servicebox_failed_[\da-f]{4}_(\w+)$/.exec(name)?.[1]);
