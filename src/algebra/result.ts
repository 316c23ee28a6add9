// Failures travel as values from validation to the runner's edge, where the promise API throws them.
import * as E from 'fp-ts/lib/Either.js';
import * as TE from 'fp-ts/lib/TaskEither.js';
import { asFailure, type ErrorCode, invalid, type ServiceboxError } from './errors.js';

/** A value, or why there is none. */
export type Result<A> = E.Either<ServiceboxError, A>;

/** Work that starts when it is called, and never rejects. */
export type Task<A> = TE.TaskEither<ServiceboxError, A>;

/** Fails with all the problems, if there are any. */
export const withoutProblems = (problems: readonly string[], service?: string): Result<void> =>
  problems.length > 0 ? E.left(invalid(problems, service)) : E.right(undefined);

/** Calls code that throws. An error that is not ours gets `code`. */
export const tryResult = <A>(code: ErrorCode, work: () => A): Result<A> =>
  E.tryCatch(work, (error) => asFailure(error, code));

/** The task for code that throws or rejects. An error that is not ours gets `code`. */
export const tryTask = <A>(code: ErrorCode, work: () => Promise<A>): Task<A> =>
  TE.tryCatch(work, (error) => asFailure(error, code));

/** The value on the right. What is on the left is thrown. */
export function orThrow<A>(result: E.Either<unknown, A>): A {
  if (E.isLeft(result)) throw result.left;
  return result.right;
}

/** Runs a task. The promise rejects with its failure. */
export const toPromise = async <A>(task: TE.TaskEither<unknown, A>): Promise<A> =>
  orThrow(await task());
