import { own } from '../../algebra/data.js';
import type { PortNumbers } from '../../algebra/ports.js';
import { rangeOf } from '../load/ports.js';
import { isUnattached } from './networks.js';
import { defined, type Subject } from './subject.js';

/** A port of a spec, in full. */
export interface NamedPort {
  readonly port: number;
  readonly protocol: 'tcp' | 'udp';
  readonly host?: number | undefined;
  readonly bind?: string | undefined;
}

/** How a project's ports are published. */
export interface Publishing {
  /** `true` frees the file's host ports. */
  readonly auto: boolean;
  /** The address of a port that names none. */
  readonly bind: string;
  /** The fixed host ports so far, each with its service. */
  readonly claimed: (NamedPort & { readonly service: string })[];
}

/**
 * The ports of a service by name: the user's, then the file's, then the number. A port that the
 * user names and the file does not publish gets a free host port.
 */
export function portsOf(
  subject: Subject,
  names: PortNumbers,
  publishing: Publishing,
  isJob: boolean,
): Record<string, NamedPort> {
  if (isJob || isUnattached(subject.service)) {
    const why = isJob ? 'a job has no ports' : 'this network_mode publishes no ports';
    if (subject.service.ports?.length && subject.service.network_mode !== 'host')
      subject.warn(['ports'], `is ignored: ${why}.`);
    if (Object.keys(names).length > 0)
      subject.error([], `the option "services" names ports, but ${why}.`);
    return {};
  }
  const listed = published(subject, publishing);
  const ports = new Map<string, NamedPort>();
  for (const [name, number] of Object.entries(names)) {
    const same = [...listed.keys()].filter(({ port }) => port === number);
    const found = same.find(({ protocol }) => protocol === 'tcp') ?? same[0];
    ports.set(name, found ?? { port: number, protocol: 'tcp' });
    if (found) listed.delete(found);
  }
  const uses = new Map<string, number>();
  for (const [port, written] of listed) {
    const usable = /^[a-z\d][\w.-]{0,50}$/i.test(written) && own(names, written) === undefined;
    const base = usable ? written : `${port.port}${port.protocol === 'udp' ? '-udp' : ''}`;
    let name = base;
    while (ports.has(name)) name = `${base}-${uses.set(base, (uses.get(base) ?? 1) + 1).get(base)}`;
    ports.set(name, port);
  }
  return Object.fromEntries(ports);
}

/** Each port of the file, with the name that it has there. */
function published(subject: Subject, { auto, bind, claimed }: Publishing): Map<NamedPort, string> {
  const ports = new Map<NamedPort, string>();
  const seen = new Set<string>();
  for (const [index, each] of (subject.service.ports ?? []).entries()) {
    const { target: port, protocol = 'tcp', host_ip, name = '' } = each;
    if (protocol === 'sctp') {
      subject.error(['ports', index], 'cannot be honoured: a port is tcp or udp.');
      continue;
    }
    const [first = 0, last = 0] = auto ? [] : (rangeOf(each.published ?? '') ?? []);
    const wanted = { port, protocol, bind: host_ip || bind };
    const holders = claimed.filter(
      (other) => other.protocol === protocol && overlap(other.bind!, wanted.bind),
    );
    let host: number | undefined = first || undefined;
    while (host !== undefined && holders.some((other) => other.host === host))
      host = host < last ? host + 1 : undefined;
    const holder = host === undefined ? holders.find((other) => other.host === first) : undefined;
    if (holder?.service === subject.name && holder.port === port) continue;
    if (holder)
      subject.warn(
        ['ports', index],
        `gets a free host port, since "${holder.service}" has ${first}.`,
      );
    const spec = defined({ ...wanted, host });
    if (host !== undefined) claimed.push({ ...spec, service: subject.name });
    // Once host ports are freed, two mappings of one port are the same.
    if (!seen.has(JSON.stringify([spec, name]))) ports.set(spec, name);
    seen.add(JSON.stringify([spec, name]));
  }
  return ports;
}

/** True when two addresses cannot both have one port. */
function overlap(one: string, other: string): boolean {
  if (one === other || [one, other].includes('localhost')) return true;
  const sameFamily = one.includes(':') === other.includes(':');
  return sameFamily && [one, other].some((address) => address === '0.0.0.0' || address === '::');
}
