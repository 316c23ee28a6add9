// Docker before 28.1 counts a network's endpoints, and may lose an update when several leave at
// once. It then refuses to remove the empty network until it restarts (moby/moby#42119).
import { after, scaled } from '../../../system/clock.js';

/** How long one removal may hold up the others. */
const LONGEST_WAIT = 3000;

/** Lets the containers of a network leave it one at a time. */
export interface RemovalQueue {
  noteNetworks(id: string, networks: readonly string[]): void;
  enqueue(id: string, remove: () => Promise<void>): Promise<void>;
}

/** For an engine that counts endpoints correctly. */
export const NO_QUEUE: RemovalQueue = { noteNetworks() {}, enqueue: (_, remove) => remove() };

export function removalQueue(): RemovalQueue {
  const networksOf = new Map<string, readonly string[]>();
  const lastInLine = new Map<string, Promise<unknown>>();
  const waiting = new Set<() => void>();

  // With an engine that hangs, the queue would make each removal wait out the timeouts of those before it.
  function releaseAll(): void {
    lastInLine.clear();
    for (const go of waiting) go();
  }

  async function removeAfter(ahead: Promise<unknown>, remove: () => Promise<void>): Promise<void> {
    let go!: () => void;
    const released = new Promise<void>((resolve) => waiting.add((go = resolve)));
    void ahead.then(go);
    await released;
    waiting.delete(go);
    const cancel = after(scaled(LONGEST_WAIT), releaseAll);
    await remove().finally(cancel);
  }

  return {
    noteNetworks(id, networks) {
      // The default network is never removed, so its count does not matter.
      const own = networks.filter((network) => network !== 'bridge');
      if (own.length > 0) networksOf.set(id, own);
    },
    enqueue(id, remove) {
      const networks = networksOf.get(id);
      if (networks === undefined) return remove();
      const ahead = Promise.allSettled(networks.flatMap((each) => lastInLine.get(each) ?? []));
      const done = removeAfter(ahead, remove);
      for (const network of networks) lastInLine.set(network, done);
      return done.then(() => void networksOf.delete(id));
    },
  };
}
