// What goes with a failed test in its runner's report.
import { hidePasswords } from '../../algebra/errors.js';
import type { Instance } from '../run/instance.js';
import { sleep } from '../system/clock.js';
import { lastLines } from '../system/text.js';
import { watchOutput } from './output.js';

const MOST_LINES = 20;
const LONGEST_LINE = 300;
/** An engine passes output on after a moment. */
const OUTPUT_DELAY = 50;

/** Follows a worker's stacks from test to test. */
export interface Reporter {
  /** To be called when a test is about to start. */
  mark(): void;
  /** What has happened since. Empty if nothing has. */
  explain(): Promise<string>;
  close(): void;
}

function section(title: string, text: string): string[] {
  const lines = lastLines(text.trimEnd(), MOST_LINES).split(/\r?\n/);
  const cut = (line: string): string =>
    line.length > LONGEST_LINE ? `${line.slice(0, LONGEST_LINE)}…` : line;
  return text.trim() === '' ? [] : [title, ...lines.map((line) => `  | ${cut(line)}`)];
}

/** Makes the reporter of one loan. */
export function reporterOf(followers: readonly Instance[]): Reporter {
  const life = new AbortController();
  const outputs = followers.map((each) => ({
    name: each.node.name,
    ...watchOutput(each, life.signal),
  }));
  return {
    mark: () => outputs.forEach((each) => each.mark()),
    async explain() {
      if (outputs.length > 0) await sleep(OUTPUT_DELAY);
      const lines = outputs.flatMap(({ name, text }) =>
        section(`Output of "${name}" during this test:`, text()),
      );
      return hidePasswords(lines.join('\n'));
    },
    close: () => life.abort(),
  };
}
