import { now, sleep } from '../system/clock.js';
import type { Connection } from '../engines/engine.js';
import { isKept, isNamed, LABEL } from '../engines/labels.js';
import { listAll, removeAll } from './sweep.js';

/** What runs that have ended may have left on one engine. */
export interface Remains {
  readonly runs: ReadonlySet<string>;
  /** Names that were asked for, and never confirmed. */
  readonly inFlight: readonly string[];
}

/** A container that is still being created would bring a removed volume back, on some engines without labels. */
const VOLUME_DELAY = 1000;

/**
 * Removes all that some runs have on an engine, except what is kept for reuse. For `patience`
 * milliseconds it waits for creates in flight and retries failures. Resolves with whether all went.
 */
export async function reap(
  connect: () => Promise<Connection>,
  { runs, inFlight }: Remains,
  patience: number,
): Promise<boolean> {
  const began = now();
  const awaited = new Set(inFlight);
  const [only = ''] = runs.size === 1 ? runs : [];
  let connection: Connection | undefined;

  /** Resolves with what it found: nothing, only things that are now gone, or a reason to wait. */
  const pass = async (): Promise<'empty' | 'removed' | 'waiting'> => {
    connection ??= await connect();
    const listed = await listAll(connection, { [LABEL.run]: only });
    const ours = listed.filter(({ labels }) => runs.has(labels[LABEL.run] ?? ''));
    for (const name of awaited) if (ours.some((each) => isNamed(each, name))) awaited.delete(name);
    const early = awaited.size > 0 && now() - began < VOLUME_DELAY;
    const doomed = ours.filter((each) => !isKept(each) && !(early && each.type === 'volume'));
    const failures = await removeAll(connection, doomed);
    if (failures.length > 0 || awaited.size > 0) return 'waiting';
    return doomed.length === 0 ? 'empty' : 'removed';
  };

  try {
    let overtime = false;
    for (let pause = 25; ; pause = Math.min(pause * 1.3, 500)) {
      const found = await pass().catch(() => 'waiting');
      if (found === 'empty') return true;
      if (now() - began > patience) {
        // The time may have run out during slow removals, so the engine is checked once more.
        if (overtime) return false;
        overtime = true;
      }
      await sleep(pause);
    }
  } finally {
    await connection?.close();
  }
}
