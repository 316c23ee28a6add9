// What goes with a failed test in its runner's report.
import { hidePasswords, messageOf } from '../../algebra/errors.js';
import type { Instance } from '../run/instance.js';
import { now, sleep } from '../system/clock.js';
import { changesBetween } from './changes.js';
import type { PrivateCopy } from './copy.js';
import { watchOutput } from './output.js';
import type { Position } from './position.js';
import { linesOf } from './row-text.js';

const MOST_LINES = 20;
const MOST_NAMES = 5;
const LONGEST_LINE = 300;
/** An engine passes output on after a moment. */
const OUTPUT_DELAY = 50;
/** A test that has timed out may still hold its locks. */
const PATIENCE = 5_000;

/** Follows a worker's stacks from test to test. */
export interface Reporter {
  /** To be called after each move. */
  mark(position: Position): void;
  /** What has happened since. */
  explain(): Promise<string[]>;
  close(): void;
}

const cut = (line: string): string =>
  line.length > LONGEST_LINE ? `${line.slice(0, LONGEST_LINE)}…` : line;

const section = (title: string, lines: readonly string[], margin = '  | '): string[] =>
  lines.length === 0 ? [] : [title, ...lines.map((line) => margin + cut(hidePasswords(line)))];

const lastOf = (text: string): string[] =>
  text.trim() === '' ? [] : text.trimEnd().split(/\r?\n/).slice(-MOST_LINES);

async function aboutCopy(copy: PrivateCopy, ago: () => number): Promise<string[]> {
  const { service } = copy;
  const failed = (error: unknown): string[] => [cut(hidePasswords(messageOf(error)))];
  const errors = await copy
    .inspect(
      'read its errors',
      async (own, asking) => (await own.errors?.(ago, asking)) ?? [],
      PATIENCE,
    )
    .then((lines) => section(`Errors that "${service}" logged:`, lines.slice(-MOST_LINES)), failed);
  const rows = await copy
    .inspect('read its changes', (own, asking) => own.differences(asking), PATIENCE)
    .then((found) => linesOf(changesBetween([], found)))
    .then((lines) => section(`Rows that changed in "${service}":`, lines, '  '), failed);
  return [...rows, ...errors];
}

function aboutReset(copies: readonly PrivateCopy[]): string[] {
  const names = copies.flatMap((copy) => [...copy.undone]);
  if (names.length === 0) return [];
  const some = names.slice(0, MOST_NAMES).join(', ') + (names.length > MOST_NAMES ? ', …' : '');
  return [
    `A reset undid the changes of earlier tests in this file (${some}). If this one relies on them, set reset: 'file'.`,
  ];
}

/** Names work that did not end before a reset. */
export const aboutUnfinished = (test: string): string =>
  `A request that ${test} began was still unanswered at the next reset. Await it there, or it may write into later tests.`;

/** Makes the reporter of one loan. */
export function reporterOf(
  copies: readonly PrivateCopy[],
  followers: readonly Instance[],
): Reporter {
  const life = new AbortController();
  const outputs = followers.map((each) => ({
    name: each.node.name,
    ...watchOutput(each, life.signal),
  }));
  let marked = now();
  let unfinished: string | undefined;
  return {
    mark(position) {
      if (!position.followsTest) copies.forEach(({ undone }) => undone.clear());
      unfinished = position.unfinished;
      marked = now();
      outputs.forEach((each) => each.mark());
    },
    async explain() {
      const [inCopies] = await Promise.all([
        Promise.all(
          copies.flatMap((copy) => (copy.canInspect ? aboutCopy(copy, () => now() - marked) : [])),
        ),
        outputs.length > 0 && sleep(OUTPUT_DELAY),
      ]);
      return [
        ...inCopies.flat(),
        ...outputs.flatMap(({ name, text }) =>
          section(`Output of "${name}" during this test:`, lastOf(text())),
        ),
        ...(unfinished === undefined ? [] : [aboutUnfinished(unfinished)]),
        ...aboutReset(copies),
      ];
    },
    close: () => life.abort(),
  };
}
