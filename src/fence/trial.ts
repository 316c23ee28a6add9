// What the processes of a run tell `servicebox init`, while that tries a project's tests.
import { appendFileSync } from 'node:fs';
import { jsonLine } from '../json-lines.js';
import type { Refusal } from './rules.js';

/** The variable that names the file of a trial's events. */
export const TRIAL = 'SERVICEBOX_TRIAL';

/** Something that happened in a trial. Each text but `cause` is a test file's path. */
export type TrialEvent =
  | { readonly refusal: Refusal }
  | { readonly testIn: string }
  | { readonly failureIn: string; readonly cause: string }
  | { readonly endOf: string };

// Tests may replace both later.
const append = appendFileSync;
const file = process.env[TRIAL];

/** Whether this process is part of a trial. Servers of every kind are then fenced. */
export const isTrial = file !== undefined;

/** Adds an event to the trial's file, if there is a trial. */
export function recordForTrial(event: TrialEvent): void {
  if (file !== undefined) append(file, jsonLine(event));
}
