import { losesStateOnRestart } from '../places/container/blueprint.js';
import type { Instance } from '../run/instance.js';

/** Finds the restarts of a service that another process made. */
export interface RestartWatch {
  /** Calls the listener if a unit has started anew since the last call. */
  check(): Promise<void>;
  /** To be called after a restart that has been dealt with. */
  forget(): void;
}

/** `survived` tells the listener whether the service's data is still there. */
export function watchRestarts(
  { node, units }: Instance,
  onRestart: (survived: boolean) => Promise<void>,
): RestartWatch {
  const starts = new Map<string, string | undefined>();
  let previous = Promise.resolve();
  async function look(): Promise<void> {
    const losses: boolean[] = [];
    for (const { alias, container, startMark } of units) {
      const start = await startMark?.();
      if (starts.has(alias) && starts.get(alias) !== start)
        losses.push(losesStateOnRestart(node, alias, (await container?.connection())?.can));
      starts.set(alias, start);
    }
    if (losses.length > 0) await onRestart(!losses.includes(true));
  }
  return { check: () => (previous = previous.then(look, look)), forget: () => starts.clear() };
}
