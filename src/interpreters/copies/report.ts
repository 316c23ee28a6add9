// What goes with a failed test in its runner's report.
import { hidePasswords, messageOf } from '../../algebra/errors.js';
import { type Hide, hiding, secretValuesIn } from '../../algebra/secret-names.js';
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
  /** What has happened since, without these values or those of this process's secret variables. */
  explain(secrets: readonly string[]): Promise<string[]>;
  close(): void;
}

const cut = (line: string): string =>
  line.length > LONGEST_LINE ? `${line.slice(0, LONGEST_LINE)}…` : line;

const section = (title: string, lines: readonly string[], margin = '  | '): string[] =>
  lines.length === 0 ? [] : [title, ...lines.map((line) => margin + cut(hidePasswords(line)))];

const lastOf = (text: string): string[] =>
  text.trim() === '' ? [] : text.trimEnd().split(/\r?\n/).slice(-MOST_LINES);

/** What a copy tells of a test. */
interface Findings {
  readonly lines: string[];
  /** The tables that a reset put back, and whose earlier changes this test may have needed. */
  readonly missed: string[];
}

async function aboutCopy(copy: PrivateCopy, ago: () => number, hide: Hide): Promise<Findings> {
  const { service } = copy;
  const failed = (error: unknown): string[] => [cut(hide(hidePasswords(messageOf(error))))];
  const errors = await copy
    .inspect(
      'read its errors',
      async (own, asking) => (await own.errors?.(ago, asking)) ?? [],
      PATIENCE,
    )
    .then((lines) => lines.slice(-MOST_LINES).map(hide))
    .then((lines) => section(`Errors that "${service}" logged:`, lines), failed);
  try {
    const found = await copy.inspect(
      'read its changes',
      (own, asking) => own.differences(asking),
      PATIENCE,
    );
    const tables = changesBetween([], found);
    return {
      lines: [
        ...section(`Rows that changed in "${service}":`, linesOf(tables, hide), '  '),
        ...errors,
      ],
      // A test that makes its own rows would only be hindered by those of others.
      missed: [...copy.undone].filter((name) => !tables.get(name)?.inserted.length),
    };
  } catch (error) {
    return { lines: [...failed(error), ...errors], missed: [] };
  }
}

function aboutReset(names: readonly string[]): string[] {
  if (names.length === 0) return [];
  const some = names.slice(0, MOST_NAMES).join(', ') + (names.length > MOST_NAMES ? ', …' : '');
  return [
    `A reset undid the changes of earlier tests in this file (${some}). If this one relies on them, set reset: 'file'.`,
  ];
}

/** Names work that did not end before a reset. */
export const aboutUnfinished = (test: string): string =>
  `A request that ${test} began was still unanswered at the next reset. Await it there, or it may write into later tests.`;

/** Makes the reporter of one lease. */
export function createReporter(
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
  const forgetResets = (): void => copies.forEach(({ undone }) => undone.clear());
  // Under reset: 'file', the only resets are those for a new worker and after a file.
  forgetResets();
  return {
    mark(position) {
      if (!position.followsTest || position.endsFile) forgetResets();
      unfinished = position.unfinished;
      marked = now();
      outputs.forEach((each) => each.mark());
    },
    async explain(secrets) {
      const hide = hiding([...secrets, ...secretValuesIn(process.env)]);
      const [inCopies] = await Promise.all([
        Promise.all(
          copies.flatMap((copy) =>
            copy.canInspect ? aboutCopy(copy, () => now() - marked, hide) : [],
          ),
        ),
        outputs.length > 0 && sleep(OUTPUT_DELAY),
      ]);
      return [
        ...inCopies.flatMap(({ lines }) => lines),
        ...outputs.flatMap(({ name, text }) =>
          section(`Output of "${name}" during this test:`, lastOf(hide(text()))),
        ),
        ...(unfinished === undefined ? [] : [aboutUnfinished(unfinished)]),
        ...aboutReset(inCopies.flatMap(({ missed }) => missed)),
      ];
    },
    close: () => life.abort(),
  };
}
