import {
  adviceOnDecorators,
  failure,
  isServiceboxError,
  messageOf,
  type ServiceboxError,
} from '../../algebra/errors.js';
import type { HookContext } from '../../algebra/hooks.js';
import { type InitSurroundings } from '../../algebra/init-parts.js';
import { allDependencies } from '../../algebra/node.js';
import { fencedEnv } from '../../fence/fence.js';
import { scaled, formatDuration, within } from '../system/clock.js';
import { logEvidence, logEvidenceFromNow } from './evidence.js';
import { callHook, type Instance } from './instance.js';
import { quotedFile } from './quoted-file.js';
import type { Run } from './run.js';

const INIT_TIMEOUT = 600_000;

/** The default timeout of each call of `isolate`. */
export const ISOLATE_TIMEOUT = 60_000;

/** True when a service has work to do between being ready and being used. */
export const hasInit = ({ definition }: Instance['node']): boolean =>
  definition.init !== undefined || definition.isolate?.prepare !== undefined;

/** What `init` needs of a run, or of a session that has attached to one. */
export interface InitRun extends Pick<Run, 'envFor' | 'fence' | 'log' | 'signal'> {
  readonly instances: ReadonlyMap<string, Instance>;
}

/** Only what a service depends on is sure to be up during its `init`. */
export function surroundingsOf(run: InitRun, instance: Instance): InitSurroundings {
  const { node } = instance;
  const instanceNamed = (name: string): Instance => run.instances.get(name)!;
  const below = allDependencies(node, (name) => instanceNamed(name).node).map(instanceNamed);
  const started = below.map((each) => [each.node.name, each.view.resolved] as const);
  return {
    envWith: (values) => run.envFor({ ...Object.fromEntries(started), [node.name]: values }),
    fencedEnv: (env) => fencedEnv(run.fence.around([...below, instance], env)),
    throwIfRefused() {
      const refusal = run.fence.takeFailure();
      if (refusal) throw refusal;
    },
    warn: (message) => run.log.warn({ service: node.name }, message),
  };
}

/** Hooks that take the place of a service's own. */
export interface InitHooks {
  run(context: HookContext): unknown;
  prepare(context: HookContext): unknown;
}

/** Runs `init`, and then `isolate.prepare`, whose failure is kept for whoever asks for a copy. */
export async function initialise(
  run: InitRun,
  instance: Instance,
  instead?: InitHooks,
): Promise<void> {
  const { signal } = run;
  const { name: service, definition } = instance.node;
  const { init, isolate } = definition;
  const parts = definition.init?.parts;
  run.fence.enter([...run.instances.values(), instance]);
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
      signal.throwIfAborted();
      if (isServiceboxError(cause) && cause.code === 'FOREIGN_SERVER') return cause;
      const quoted = { [`Error from ${field}`]: messageOf(cause), ...(await evidence()) };
      const output = Object.values(quoted).join('\n');
      const file = await quotedFile(init?.key, output).catch(() => undefined);
      const advice =
        adviceOnDecorators(cause) ??
        `Check ${field === 'init' ? 'init.run' : field}. The error's cause holds its stack trace.`;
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
    const steps = instance.hasCachedSteps ? parts?.runUncached : parts?.run;
    const own = steps
      ? (context: HookContext) => steps(context, surroundingsOf(run, instance))
      : init.run;
    const error = await call('init', instead?.run ?? own, init.timeout ?? INIT_TIMEOUT, evidence);
    if (error) throw error;
  }
  // The memory engine has no server from which a template could be taken.
  const connection = isolate?.prepare && (await instance.units[0]!.container?.connection());
  if (isolate?.prepare && (connection?.can.serve ?? true)) {
    instance.templateFailure = await call(
      'isolate.prepare',
      instead?.prepare ?? isolate.prepare,
      isolate.timeout ?? ISOLATE_TIMEOUT,
      () => logEvidence(instance.units),
    );
  }
}
