// Resets a run's shared services themselves, for a command that is given those.
import { messageOf } from '../../algebra/errors.js';
import { callHook, type Instance } from '../run/instance.js';
import { createCopies } from './copies.js';
import type { PrivateCopy } from './copy.js';
import { startFollowing } from './followers.js';
import type { StackSource } from './worker-stack.js';

/** The shared services, with the state that they had when this was made. */
export interface InPlace {
  /** The services that a reset leaves as they are. */
  readonly skipped: readonly string[];
  reset(): Promise<void>;
  close(): Promise<void>;
}

/** Notes the present state of each service that can be reset as a whole. */
export async function openInPlace(source: StackSource): Promise<InPlace> {
  const { instances, log, signal } = source;
  const closers: (() => Promise<void>)[] = [];
  const skipped: string[] = [];

  async function takeWholeServer(instance: Instance): Promise<PrivateCopy[]> {
    const { name, definition } = instance.node;
    const { isolate } = definition;
    const whole = isolate?.servers ? isolate : isolate?.asServer;
    const open = whole?.servers?.open;
    if (definition.kind === 'job' || definition.kind === 'hostProcess') return [];
    if (open === undefined || definition.kind === 'existingServer' || instance.keptSince) {
      skipped.push(name);
      return [];
    }
    if (whole !== isolate) await callHook(whole!.prepare!, instance, signal);
    const copies = createCopies(instance, log, { open: (context, warn) => open(context, warn) });
    closers.push(() => copies.close({ drop: false }));
    return [await copies.take()];
  }

  const all = [...instances.values()];
  const opening = await Promise.allSettled(all.map(takeWholeServer));
  const apps = all.filter(({ node }) => node.definition.kind === 'hostProcess');
  const followers = await startFollowing(source, apps, []);
  return {
    skipped,
    reset: () =>
      followers.around({ startsTest: true }, async () => {
        for (const each of opening) {
          if (each.status === 'rejected') throw new Error(messageOf(each.reason));
          await each.value[0]?.reset();
        }
      }),
    close: async () => void (await Promise.allSettled(closers.map((close) => close()))),
  };
}
