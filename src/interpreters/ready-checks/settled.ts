import type { Timing } from '../../algebra/checks.js';
import type { Instance, Unit } from '../run/instance.js';
import { now, scaled } from '../system/clock.js';
import { type Probe, READY_TIMEOUT } from './poll.js';

// A Compose file often publishes a port that nothing listens on, such as a debugger's. Nothing tells
// that from a slow server but time, so a container that writes nothing more is taken to be up.

/** A container without ports must run for this long, so that a crash at its start is seen. */
const SHORTEST_RUN = 250;
/** The silence after which a container is up, when none of its ports listens and when a later one does. */
const QUIET = { deaf: 10_000, listening: 2_000 };
/** However much it writes, the first port is awaited for only this long once a later one listens. */
const FIRST_PORT_PATIENCE = 10_000;
const LOG_INTERVAL = 500;

/** The probe of `ready.settled` for a container without a health check. The first of `ports` matters most. */
export function settledProbe(
  { node, log }: Instance,
  unit: Unit,
  ports: readonly Probe[],
  timing: Timing,
): Probe {
  const began = now();
  const lastChance = began + scaled(timing.timeout ?? READY_TIMEOUT) * 0.9;
  let start = { id: '', seen: began };
  let output = { text: '', read: began, changed: began };
  let otherListens = Infinity;

  async function silence(signal: AbortSignal): Promise<number> {
    if (now() - output.read > LOG_INTERVAL) {
      let text = '';
      // A container whose log cannot be read counts as quiet.
      await unit.logs?.({ tail: 3, signal }, (more) => (text += more)).catch(() => {});
      output = { text, read: now(), changed: text === output.text ? output.changed : now() };
    }
    return now() - Math.max(output.changed, start.seen);
  }

  return {
    description: ports[0]?.description ?? 'that it keeps running',
    pace: 20,
    async attempt(signal) {
      const { container } = unit;
      const state = await (await container!.connection()).inspect(container!.id);
      if (state?.exit?.exitCode === 0) return;
      if (state?.status !== 'running' || state.restarting) throw new Error('It has stopped.');
      if (state.startedAt !== start.id) start = { id: state.startedAt, seen: now() };
      const running = now() - start.seen;
      if (ports.length === 0) {
        if (running < scaled(SHORTEST_RUN)) throw new Error('It has only just started.');
        return;
      }

      const [first, ...others] = await Promise.allSettled(
        ports.map((port) => port.attempt(signal)),
      );
      if (first!.status === 'fulfilled') return;
      if (others.some(({ status }) => status === 'fulfilled'))
        otherListens = Math.min(otherListens, now());
      const listening = otherListens < Infinity;
      const quiet = (await silence(signal)) > scaled(listening ? QUIET.listening : QUIET.deaf);
      const longEnough = now() > Math.min(lastChance, otherListens + scaled(FIRST_PORT_PATIENCE));
      if (!quiet && !(longEnough && running > scaled(QUIET.listening))) throw first!.reason;
      if (!listening)
        log?.warn({ service: node.name }, 'it runs, but nothing answers on its published ports');
    },
  };
}
