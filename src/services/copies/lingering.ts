import { sleep } from '../../interpreters/system/clock.js';

/**
 * Lists the clients or transactions that do not go away by themselves. It returns as soon as all
 * that were there at first have gone, and otherwise after about `patience` milliseconds. Only its
 * pauses count as time, so clients on a busy machine get longer.
 */
export async function lingering<Item extends { readonly id: string }>(
  list: () => Promise<readonly Item[]>,
  patience: number,
): Promise<readonly Item[]> {
  let left = await list();
  for (let waited = 0, step = 1; left.length > 0 && waited < patience; waited += step) {
    await sleep(step);
    step = Math.min(step + 1, 20);
    const present = new Set((await list()).map(({ id }) => id));
    left = left.filter(({ id }) => present.has(id));
  }
  return left;
}

/** Counts and names some clients, for a line of the log. */
export function namesOf(clients: readonly { readonly name: string }[]): string {
  const shown = clients.slice(0, 5).map(({ name }) => name);
  const more = clients.length > shown.length ? ', …' : '';
  return `${clients.length} ${clients.length === 1 ? 'client' : 'clients'} (${shown.join(', ')}${more})`;
}

/** Ends the warning about a transaction that a reset found open. */
export const OPEN_ON_PURPOSE =
  "Commit or roll back before the test ends. If a suite keeps one open around its tests, give the runner reset: 'file'.";
