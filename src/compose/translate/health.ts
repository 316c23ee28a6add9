import type { Healthcheck } from '../../algebra/container.js';
import { type Check, ready } from '../../index.js';
import type { Service } from '../load/schema.js';
import type { NamedPort } from './ports.js';
import { defined, type Subject } from './subject.js';

// The engine's defaults.
const INTERVAL = 30_000;
const TIMEOUT = 30_000;
const RETRIES = 3;

const isOff = ({ healthcheck }: Service): boolean =>
  healthcheck?.disable === true || healthcheck?.test?.[0] === 'NONE';

/** Translates `healthcheck`. */
export function healthcheckOf({ service, error }: Subject): Healthcheck | false | undefined {
  if (service.healthcheck === undefined) return undefined;
  if (isOff(service)) return false;
  const { test, interval, timeout, retries, start_period, start_interval } = service.healthcheck;
  const [form, ...words] = test ?? [];
  if (form !== undefined && (!['CMD', 'CMD-SHELL'].includes(form) || words.length === 0)) {
    return error(['healthcheck', 'test'], 'must be NONE, or CMD or CMD-SHELL and a command.');
  }
  // Older engines have no start interval. Checking that often throughout, with as many more
  // retries, finds a healthy service as soon and gives up on a sick one as late.
  const often = start_period && start_interval ? (interval || INTERVAL) / start_interval : 0;
  return defined({
    command: form === undefined ? undefined : form === 'CMD' ? words : ['/bin/sh', '-c', ...words],
    interval: often > 1 ? start_interval : interval || undefined,
    timeout: timeout || undefined,
    startPeriod: start_period || undefined,
    retries: often > 1 ? Math.ceil((retries || RETRIES) * often) : retries || undefined,
  });
}

/** What a service's readiness is judged by. */
export interface Signs {
  readonly ports: Readonly<Record<string, NamedPort>>;
  /** The names that the user gave to ports. */
  readonly named: readonly string[];
  /** True when a dependant waits for `service_healthy`. */
  readonly mustBeHealthy: boolean;
}

/** When a service counts as ready. */
export function readinessOf(subject: Subject, signs: Signs): Check<string> {
  const { service } = subject;
  const { ports, named, mustBeHealthy } = signs;
  if (mustBeHealthy && isOff(service)) {
    subject.error(['healthcheck'], 'is turned off, but a dependant waits for service_healthy.');
  }
  const asked = named.filter((name) => ports[name]?.protocol === 'tcp');
  const listening = asked.map((name) => ready.tcp(name));
  if (mustBeHealthy || (service.healthcheck?.test?.length && !isOff(service))) {
    // As long as the engine may take to call it unhealthy, which is how long Compose waits.
    const { start_period = 0, interval, timeout, retries } = service.healthcheck ?? {};
    const longest =
      start_period + (retries || RETRIES) * ((interval || INTERVAL) + (timeout || TIMEOUT));
    const timing = { timeout: Math.max(longest, 60_000) };
    // Where only the image can have the health check, `healthy` is the one to say that it has none.
    const checks = [
      ...(mustBeHealthy && !service.healthcheck?.test?.length
        ? [ready.healthy(timing)]
        : [ready.settled(timing)]),
      ...listening,
    ];
    return checks.length === 1 ? checks[0]! : ready.all<string>(...checks, timing);
  }
  if (asked.length > 0) return ready.all<string>(...listening);
  // Files often publish a debug or TLS port that nothing listens on, but seldom list it first.
  const first = service.ports?.find(({ protocol = 'tcp' }) => protocol === 'tcp');
  const port = Object.keys(ports).find(
    (name) => ports[name]!.port === first?.target && ports[name]!.protocol === 'tcp',
  );
  return ready.settled(defined({ port }));
}
