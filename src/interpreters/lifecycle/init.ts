import { failure, messageOf } from '../../algebra/errors.js';
import type { HookContext } from '../../algebra/hooks.js';
import { scaled, spoken, within } from '../clock.js';
import { logEvidence } from './evidence.js';
import { callHook, type Instance } from './instance.js';

const INIT_TIMEOUT = 600_000;

/** The default timeout of each call of `isolate`. */
export const ISOLATE_TIMEOUT = 60_000;

/** True when a service has work to do between being ready and being used. */
export const hasInit = ({ definition }: Instance['node']): boolean =>
  definition.init !== undefined || definition.isolate?.prepare !== undefined;

/** Runs `init`, and then `isolate.prepare`. */
export async function initialise(instance: Instance, signal?: AbortSignal): Promise<void> {
  const { name: service, definition } = instance.node;
  const { init, isolate } = definition;
  const call = async (
    field: string,
    hook: (c: HookContext) => unknown,
    limit: number,
  ): Promise<void> => {
    const timeout = scaled(limit);
    const late = (): Error =>
      new Error(`It did not end within ${spoken(timeout)}. Raise its timeout if it needs longer.`);
    try {
      await within(timeout, late, (own) => callHook(hook, instance, own), signal);
    } catch (cause) {
      signal?.throwIfAborted();
      throw failure('INIT_FAILED', `Service "${service}" was ready, but its ${field} failed.`, {
        service,
        cause,
        evidence: {
          [`Error from ${field}`]: messageOf(cause),
          ...(await logEvidence(instance.units)),
        },
        hint: `Check ${field === 'init' ? 'init.run' : field}. The error's cause holds its stack trace.`,
      });
    }
  };
  if (init) await call('init', init.run, init.timeout ?? INIT_TIMEOUT);
  // A template needs a real server, and a simulated run would never use it.
  if (isolate?.prepare && !(await instance.units[0]!.container?.connection())?.simulateProbe) {
    await call('isolate.prepare', isolate.prepare, isolate.timeout ?? ISOLATE_TIMEOUT);
  }
}
