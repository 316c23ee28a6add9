import { onAbort } from '../system/clock.js';
import type { Unit } from '../run/instance.js';
import { matches } from './tcp.js';

const LINE_LIMIT = 1 << 16;

/** Follows a unit's output until enough lines have matched. `onCount` hears of each match. */
export async function awaitLines(
  unit: Unit,
  { pattern, times }: { pattern: string | RegExp; times: number },
  signal: AbortSignal,
  onCount: (count: number) => void,
): Promise<void> {
  const reading = new AbortController();
  const unlink = onAbort(signal, () => reading.abort(signal.reason));
  let whole = 0;
  let count = 0;
  let partial = '';
  const onText = (text: string): void => {
    if (reading.signal.aborted) return;
    const lines = (partial + text).split('\n');
    partial = lines.pop()!.slice(-LINE_LIMIT);
    whole += lines.filter((line) => matches(line.replace(/\r$/, ''), pattern)).length;
    // An unfinished line counts too, since a prompt may never get its line end.
    count = whole + Number(partial !== '' && matches(partial, pattern));
    if (count > 0) onCount(count);
    if (count >= times) reading.abort();
  };
  try {
    await unit.logs?.({ follow: true, sinceStart: true, signal: reading.signal }, onText);
  } catch (error) {
    if (count < times) throw error;
  } finally {
    unlink();
  }
  if (count < times) throw new Error(`The output ended after ${count} of ${times} matching lines.`);
}
