import type { Wiring } from '../../../algebra/container.js';
import type { Definition } from '../../../algebra/definition.js';
import { failure, isServiceboxError, messageOf } from '../../../algebra/errors.js';
import type { Stop } from '../../../algebra/hooks.js';
import { callStrictly } from '../../../algebra/strict.js';
import { describe } from '../../../algebra/validation/rules.js';
import { scaled, formatDuration, within } from '../../system/clock.js';
import type { Unit } from '../../run/instance.js';
import type { Run } from '../../run/run.js';
import { execOnHost } from '../../system/processes/programs.js';

const TIMEOUT = 60_000;

/** An in-process service, not started yet. */
export function inProcessUnit(
  run: Run,
  definition: Extract<Definition, { kind: 'inProcess' }>,
  wiring: Wiring,
): Unit {
  const { name: service } = definition;
  const timeout = scaled(definition.timeout ?? TIMEOUT);
  let current: { readonly life: AbortController; readonly stop: Stop } | undefined;
  let first = true;

  async function start(): Promise<boolean> {
    if (current !== undefined) return false;
    // Its signal lasts until it is stopped, so that it can be handed to a server.
    const life = new AbortController();
    const starting = (async () =>
      callStrictly(definition.start, { ...wiring, signal: life.signal }, ['deps', 'published']))();
    const late = (): Error =>
      failure(
        'NOT_READY',
        `Service "${service}": start did not end within ${formatDuration(timeout)}.`,
        {
          service,
          hint: 'Let it return its stop function as soon as it listens, or raise its timeout.',
        },
      );
    const cancelled = first ? run.signal : undefined;
    first = false;
    try {
      const stop: unknown = await within(timeout, late, () => starting, cancelled);
      if (stop !== undefined && typeof stop !== 'function') {
        const reason = `start must return the function that stops it, not ${describe(stop)}.`;
        throw failure('INVALID_SPEC', `Service "${service}": ${reason}`, { service });
      }
      current = { life, stop: stop as Stop };
      return true;
    } catch (cause) {
      life.abort(cause);
      // A `start` that finishes after its timeout still needs to be stopped.
      starting.then((stop) => typeof stop === 'function' && stop()).catch(() => {});
      if (isServiceboxError(cause)) throw cause;
      throw failure('EXITED', `Service "${service}": start failed. ${messageOf(cause)}`, {
        service,
        cause,
      });
    }
  }

  async function stop(): Promise<void> {
    const stopping = current;
    current = undefined;
    const late = (): Error =>
      new Error(`Its stop function did not end within ${formatDuration(timeout)}.`);
    await within(timeout, late, () => stopping?.stop?.()).finally(() => stopping?.life.abort());
  }

  return {
    alias: service,
    exec: (command, options) => execOnHost(command, { ...options, guard: run.guard }),
    start,
    stop,
  };
}
