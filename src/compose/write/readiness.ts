import type { CheckDefinition } from '../../algebra/checks.js';
import type { Healthcheck } from '../../algebra/container.js';
import type { Member, Node } from '../../algebra/node.js';

/** How much of a service's readiness Compose can wait for. */
export interface Readiness {
  /** The containers that can be awaited as healthy, each with its health check if the spec has one. */
  readonly healthy: ReadonlyMap<Member, Healthcheck | undefined>;
  /** What is left over, in words. */
  readonly lost: readonly string[];
}

/** Turns `ready.healthy` and `ready.exec` into health checks. The others run on the host. */
export function readinessOf({ definition: { ready }, members, ports }: Node): Readiness {
  const healthy = new Map<Member, Healthcheck | undefined>();
  const lost: string[] = [];
  const add = (check: CheckDefinition): void => {
    if (check.kind === 'all') return check.checks.forEach(add);
    // It stands for what Compose does by itself.
    if (check.kind === 'settled')
      return members.forEach((each) => each.definition.healthcheck && healthy.set(each, undefined));
    if (check.kind !== 'exec' && check.kind !== 'healthy')
      return void lost.push(`ready.${check.kind}`);
    const { container, timeout = 60_000, attemptTimeout = 5000, interval = 1000 } = check.options;
    const member = members.find((each) => [undefined, each.definition.name].includes(container))!;
    if (check.kind === 'healthy') {
      if (healthy.get(member)) lost.push('ready.healthy');
      else healthy.set(member, undefined);
    } else if (member.definition.healthcheck || healthy.has(member)) {
      lost.push('ready.exec');
    } else {
      const retries = Math.min(Math.ceil(timeout / interval), 1_000_000);
      healthy.set(member, { command: check.command, interval, timeout: attemptTimeout, retries });
    }
  };
  if (typeof ready === 'function') lost.push('the ready function');
  else if (ready) add(ready);
  for (const member of members) {
    const { healthcheck } = member.definition;
    if (healthcheck && (ready === undefined || lost.length > 0)) healthy.set(member, undefined);
  }
  if (ready === undefined && healthy.size === 0 && ports.some((each) => each.protocol === 'tcp')) {
    lost.push('the wait for its ports');
  }
  return { healthy, lost };
}

/** A duration that Compose reads. */
export const durationText = (ms: number | undefined): string | undefined =>
  ms === undefined || !Number.isFinite(ms)
    ? undefined
    : ms % 1000 === 0
      ? `${ms / 1000}s`
      : `${Math.ceil(ms)}ms`;

/** A health check in Compose's terms. */
export function healthcheckEntry(check: Healthcheck | false | undefined): object | undefined {
  if (!check) return check === false ? { disable: true } : undefined;
  return {
    test: check.command && ['CMD', ...check.command.map(String)],
    interval: durationText(check.interval),
    timeout: durationText(check.timeout),
    start_period: durationText(check.startPeriod),
    retries: check.retries,
  };
}
