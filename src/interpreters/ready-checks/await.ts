import type { CheckDefinition, Timing } from '../../algebra/checks.js';
import { asFailure, failure, messageOf, type ServiceboxError } from '../../algebra/errors.js';
import { now, onAbort, scaled, formatDuration, within } from '../system/clock.js';
import { exited, logEvidence } from '../run/evidence.js';
import type { Instance } from '../run/instance.js';
import { poll, type Probe } from './poll.js';
import { defaultProbes, probeFor } from './probes.js';
import { addressProbes, portsOf } from './reachable.js';
import { ownPortName } from '../../algebra/node.js';
import { viewOf } from '../../algebra/wiring.js';

const JOB_TIMEOUT = 600_000;

/** Resolves when a service is ready, or a job has succeeded. Rejects the moment that a unit exits. */
export async function awaitReady(
  instance: Instance,
  signal?: AbortSignal,
  report: (text: string) => void = () => {},
): Promise<void> {
  const { definition, members } = instance.node;
  if (members.length > 1 && members[0]!.replica)
    return void (await Promise.all(
      replicasOf(instance).map((each) => awaitReady(each, signal, report)),
    ));
  if (definition.kind === 'job') return awaitJob(instance, definition.timeout, signal);
  const mayEnd =
    typeof definition.ready === 'object' &&
    definition.ready.kind === 'settled' &&
    !(await hasHealthCheck(instance));
  const waiting = new AbortController();
  const unlink = onAbort(signal, () => waiting.abort(signal?.reason));
  watchExits(instance, waiting.signal, (error) => waiting.abort(error), { evenWithZero: !mayEnd });

  const pass = async (probe: Probe, timing: Timing, latest: number): Promise<void> => {
    let said = '';
    const onFailure = (text: string): void => report((said = text));
    const timeout = await poll(probe, timing, { latest, signal: waiting.signal, onFailure });
    if (timeout === undefined) return;
    const { name: service } = instance.node;
    const tries = timeout.attempts === 1 ? '1 attempt' : `${timeout.attempts} attempts`;
    throw failure(
      'NOT_READY',
      `Service "${service}" was not ready after ${formatDuration(timeout.waited)} and ${tries}. It waited for ${probe.description}.`,
      {
        service,
        cause: timeout.cause,
        evidence: {
          'Last probe': said || messageOf(timeout.cause),
          ...(await logEvidence(instance.units)),
        },
        hint: "Check its ports and its ready check. If it is only slow, raise the check's timeout or SERVICEBOX_TIME_FACTOR.",
      },
    );
  };

  const run = async (check: CheckDefinition, outer: Timing, latest: number): Promise<void> => {
    const {
      timeout = outer.timeout,
      attemptTimeout = outer.attemptTimeout,
      interval = outer.interval,
    } = check.options;
    const timing = { timeout, attemptTimeout, interval };
    if (check.kind !== 'all') return pass(await probeFor(instance, check, report), timing, latest);
    const deadline = Math.min(latest, now() + scaled(timeout ?? Infinity));
    for (const each of check.checks) await run(each, timing, deadline);
  };

  try {
    const { ready } = definition;
    const check: CheckDefinition | undefined =
      typeof ready === 'function' ? { kind: 'check', run: ready, options: {} } : ready;
    const passAll = (probes: Probe[], timing: Timing): Promise<unknown> =>
      Promise.all(probes.map((probe) => pass(probe, timing, Infinity)));
    const defaults = check ? [] : await defaultProbes(instance);
    await (check ? run(check, {}, Infinity) : passAll(defaults, {}));
    if (mayEnd) return;
    const checked = check ? portsOf(check) : defaults.flatMap(({ port }) => port ?? []);
    await passAll(await addressProbes(instance, checked), { timeout: check?.options.timeout });
  } finally {
    unlink();
    waiting.abort();
  }
}

async function hasHealthCheck({ units: [unit] }: Instance): Promise<boolean> {
  const container = unit?.container;
  return (await (await container?.connection())?.inspect(container!.id))?.health !== undefined;
}

/** Each replica as a service of its own, with the spec's names for its ports. */
function replicasOf(instance: Instance): Instance[] {
  const { node, view, units } = instance;
  return node.members.map((member, index) => {
    const ports = member.ports.map((port) => ({ ...port, name: ownPortName(member, port) }));
    const endpoints = member.ports.map(({ name }, at) => ({
      ...view.address.endpoints.find((each) => each.name === name)!,
      name: ports[at]!.name,
    }));
    const alone = { ...node, ports, members: [{ ...member, ports }] };
    return {
      ...instance,
      node: alone,
      units: [units[index]!],
      view: viewOf(alone, { ...view.address, endpoints }, 'host'),
    };
  });
}

/** Reports a unit that exits before the signal aborts. A service that was ready may end with 0. */
export function watchExits(
  instance: Instance,
  signal: AbortSignal,
  onExit: (error: ServiceboxError) => void,
  { evenWithZero = false } = {},
): void {
  if (instance.node.definition.kind === 'job') return;
  for (const unit of instance.units) {
    void unit
      .wait?.(signal)
      .then((exit) =>
        signal.aborted || (exit.exitCode === 0 && !evenWithZero)
          ? undefined
          : exited(instance, unit, exit),
      )
      .catch((error: unknown) => asFailure(error, 'ENGINE_ERROR', instance.node.name))
      .then((error) => error && !signal.aborted && onExit(error));
  }
}

async function awaitJob(
  instance: Instance,
  limit = JOB_TIMEOUT,
  signal?: AbortSignal,
): Promise<void> {
  const { name: service } = instance.node;
  const unit = instance.units[0]!;
  const timeout = scaled(limit);
  const exit = await within(
    timeout,
    () => LATE,
    (own) => unit.wait!(own),
    signal,
  ).catch(async (error: unknown) => {
    signal?.throwIfAborted();
    if (error !== LATE) throw error;
    throw failure('NOT_READY', `Job "${service}" did not end within ${formatDuration(timeout)}.`, {
      service,
      evidence: await logEvidence([unit]),
      hint: 'Raise its timeout, or define it with service() if it is meant to keep running.',
    });
  });
  if (exit.exitCode !== 0) throw await exited(instance, unit, exit);
}

const LATE = Symbol('late');
