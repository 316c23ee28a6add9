import { jsonLineReader } from '../../../json-lines.js';
import { after, onAbort } from '../../system/clock.js';
import { type Api, statusOf } from './api.js';
import type { Pod } from './objects.js';

/** The pods of one run, kept up to date by a single watch. */
export interface PodWatch {
  /**
   * Resolves with the first result of `judge` that is not `undefined`. It is called at once, and
   * whenever the pod changes. `last` is a pod of this name that has been deleted.
   */
  until<A>(
    name: string,
    judge: (pod: Pod | undefined, last: Pod | undefined) => A | undefined,
    signal: AbortSignal,
  ): Promise<A>;
  /** Adds a pod that a request has returned, of which the watch may not have heard yet. */
  expect(pod: Pod): void;
}

interface Change {
  readonly type: 'ADDED' | 'MODIFIED' | 'DELETED' | 'BOOKMARK' | 'ERROR';
  readonly object: Pod;
}

/** A connection can die without a word, so each watch is ended and begun again after this long. */
const WATCH_SECONDS = 240;

/** Watches until `closed` aborts, through restarts of the API server. It never keeps the process alive. */
export function watchPods(api: Api, labelSelector: string, closed: AbortSignal): PodWatch {
  const pods = new Map<string, Pod>();
  const deleted = new Map<string, Pod>();
  const waiters = new Map<string, Set<() => void>>();
  let listed = false;
  let failed: { readonly error: unknown } | undefined;
  /** The pods that `expect` has added since the present list was asked for. */
  const recent = new Set<string>();

  const wake = (name: string): void => waiters.get(name)?.forEach((call) => call());
  const wakeAll = (): void => [...waiters.keys()].forEach(wake);

  function forget(pod: Pod): void {
    pods.delete(pod.metadata.name);
    deleted.set(pod.metadata.name, pod);
  }

  function apply({ type, object }: Change): void {
    if (type === 'ERROR' || type === 'BOOKMARK') return;
    const { name, uid } = object.metadata;
    // After a restart, late news of the old pod must not pass for news of the new one.
    const known = pods.get(name)?.metadata;
    if (known && known.uid !== uid && (type !== 'ADDED' || recent.has(name))) return;
    if (type === 'DELETED') forget(object);
    else pods.set(name, object);
    recent.delete(name);
    wake(name);
  }

  async function listAndWatch(): Promise<void> {
    recent.clear();
    const { items, metadata } = await api.list<Pod>(
      'pods',
      { labelSelector },
      { unref: true, signal: closed },
    );
    for (const [name, pod] of pods) if (!recent.has(name)) forget(pod);
    for (const pod of items) {
      const newer = pods.get(pod.metadata.name);
      if (!newer || newer.metadata.uid === pod.metadata.uid) pods.set(pod.metadata.name, pod);
    }
    [listed, failed] = [true, undefined];
    wakeAll();

    const { resourceVersion } = metadata;
    const query = { labelSelector, resourceVersion, watch: true, timeoutSeconds: WATCH_SECONDS };
    const request = {
      method: 'GET',
      path: api.pathOf('pods', '', query),
      patience: api.patience,
      outage: 0,
    };
    const onText = jsonLineReader<Change>(apply);
    await api.remote
      .call('stream', request, { unref: true, signal: closed, onText })
      .catch((error: unknown) => {
        // A broken watch is cured by the next list. A missing right is not.
        if ((error as { status?: number }).status === 403) api.explain('watch pods')(error);
      });
  }

  void (async () => {
    for (let refusals = 0; !closed.aborted;) {
      try {
        await listAndWatch();
        refusals = 0;
      } catch (error) {
        // A server that has just started refuses everyone for a moment.
        if (statusOf(error) !== 403 || ++refusals > 10) failed = { error };
        wakeAll();
      }
      await new Promise<void>((resolve) => after(250, resolve, { unref: true }));
    }
  })();

  return {
    expect(pod) {
      const { name, uid } = pod.metadata;
      if (pods.get(name)?.metadata.uid === uid || deleted.get(name)?.metadata.uid === uid) return;
      pods.set(name, pod);
      recent.add(name);
    },
    until: (name, judge, signal) =>
      new Promise((resolve, reject) => {
        const calls = waiters.get(name) ?? new Set();
        const unlinks: (() => void)[] = [];
        function check(): void {
          try {
            signal.throwIfAborted();
            closed.throwIfAborted();
            if (failed) throw failed.error;
            const result = listed ? judge(pods.get(name), deleted.get(name)) : undefined;
            if (result === undefined) return;
            resolve(result);
          } catch (error) {
            reject(error);
          }
          calls.delete(check);
          unlinks.forEach((unlink) => unlink());
        }
        waiters.set(name, calls.add(check));
        unlinks.push(onAbort(signal, check), onAbort(closed, check));
        check();
      }),
  };
}
