import type { Instance, Unit } from '../run/instance.js';
import { textTail } from '../system/text.js';
import type { Asking } from './inspection.js';

const KEPT = 1 << 16;

/** What a service has written since a mark. */
export interface OutputWatch {
  /** Forgets what has come so far. */
  mark(): void;
  text(): string;
}

/** Follows a service's output until the signal aborts. After a restart it goes on from the next mark. */
export function watchOutput({ units }: Instance, signal: AbortSignal): OutputWatch {
  let tail = textTail(KEPT);
  const followed = new Set<Unit>();
  function mark(): void {
    tail = textTail(KEPT);
    for (const unit of units.filter((each) => each.logs && !followed.has(each))) {
      followed.add(unit);
      const forget = (): boolean => followed.delete(unit);
      unit.logs!({ follow: true, tail: 0, signal }, (text) => tail.add(text)).then(forget, forget);
    }
  }
  mark();
  return { mark, text: () => tail.text() };
}

/** The function that reads the last lines of a service's output, if it has any. */
export const logReaderOf = ({ units: [unit] }: Instance): Asking['readLog'] =>
  unit?.logs &&
  (async (tail) => {
    let text = '';
    await unit.logs!({ follow: false, tail }, (more) => void (text += more));
    return text;
  });
