import {
  failure,
  isServiceboxError,
  messageOf,
  type ServiceboxError,
} from '../../algebra/errors.js';
import type { HookContext } from '../../algebra/hooks.js';
import { scaled, formatDuration, within } from '../system/clock.js';
import { logEvidence, logEvidenceFromNow } from './evidence.js';
import { callHook, type Instance } from './instance.js';
import { quotedFile } from './quoted-file.js';

const INIT_TIMEOUT = 600_000;

/** The default timeout of each call of `isolate`. */
export const ISOLATE_TIMEOUT = 60_000;

/** True when a service has work to do between being ready and being used. */
export const hasInit = ({ definition }: Instance['node']): boolean =>
  definition.init !== undefined || definition.isolate?.prepare !== undefined;

/** Runs `init`, and then `isolate.prepare`, whose failure is kept for whoever asks for a copy. */
export async function initialise(instance: Instance, signal?: AbortSignal): Promise<void> {
  const { name: service, definition } = instance.node;
  const { init, isolate } = definition;
  const call = async (
    field: string,
    hook: (context: HookContext) => unknown,
    limit: number,
    evidence: () => Promise<Record<string, string>>,
  ): Promise<ServiceboxError | undefined> => {
    const timeout = scaled(limit);
    const late = (): Error =>
      new Error(
        `It did not end within ${formatDuration(timeout)}. Raise its timeout if it needs longer.`,
      );
    try {
      await within(timeout, late, (own) => callHook(hook, instance, own), signal);
      return undefined;
    } catch (cause) {
      signal?.throwIfAborted();
      const quoted = { [`Error from ${field}`]: messageOf(cause), ...(await evidence()) };
      const output = Object.values(quoted).join('\n');
      const file = await quotedFile(init?.key, output).catch(() => undefined);
      const advice = `Check ${field === 'init' ? 'init.run' : field}. The error's cause holds its stack trace.`;
      return failure('INIT_FAILED', `Service "${service}" was ready, but its ${field} failed.`, {
        service,
        cause,
        evidence: quoted,
        hint:
          file && !output.includes(file)
            ? `The text that is quoted above is in ${file}.`
            : isServiceboxError(cause)
              ? undefined
              : advice,
      });
    }
  };
  if (init) {
    const evidence = await logEvidenceFromNow(instance.units, 'during init');
    const error = await call('init', init.run, init.timeout ?? INIT_TIMEOUT, evidence);
    if (error) throw error;
  }
  // The memory engine has no server from which a template could be taken.
  const connection = isolate?.prepare && (await instance.units[0]!.container?.connection());
  if (isolate?.prepare && (connection?.can.serve ?? true)) {
    instance.templateFailure = await call(
      'isolate.prepare',
      isolate.prepare,
      isolate.timeout ?? ISOLATE_TIMEOUT,
      () => logEvidence(instance.units),
    );
  }
}
