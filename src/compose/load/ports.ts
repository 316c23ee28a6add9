import { isIP } from 'node:net';
import { cut, type DataOf, fields, list, type Reader, scalar, text } from './readers.js';
import { treeOf } from './tree.js';

/** The first and last port of `80` or `80-89`. */
export function rangeOf(range: string): readonly [first: number, last: number] | undefined {
  const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(range) ?? [];
  const ends = [Number(first), Number(last)] as const;
  return ends[0] <= ends[1] && ends[1] <= 65535 ? ends : undefined;
}

const protocolOf = (name: string): 'tcp' | 'udp' | 'sctp' | undefined =>
  (['tcp', 'udp', 'sctp'] as const).find((each) => each === (name.toLowerCase() || 'tcp'));

const long = fields(
  {
    target: scalar('a port number from 1 to 65535', (value) =>
      /^\d+$/.test(value) && rangeOf(value)?.[0] ? Number(value) : undefined,
    ),
    published: scalar('a port number or a range', (value) =>
      value === '' || rangeOf(value) ? value : undefined,
    ),
    host_ip: scalar('an IP address', (value) => (value === '' || isIP(value) ? value : undefined)),
    protocol: scalar('tcp, udp or sctp', protocolOf),
    name: text,
    mode: text,
    app_protocol: text,
  },
  'target',
);

/** One published port. */
export type Port = DataOf<typeof long>;

function expand(spec: string): Port[] | undefined {
  const [addresses, suffix] = cut(spec, '/');
  const parts = addresses.split(':');
  const targets = rangeOf(parts.pop()!);
  const published = parts.pop() || undefined;
  const host_ip = parts.join(':').replace(/^\[(.*)\]$/, '$1') || undefined;
  const protocol = protocolOf(suffix ?? '');
  const hosts = published === undefined ? undefined : rangeOf(published);
  if (!targets?.[0] || !protocol || (published && !hosts) || (host_ip && !isIP(host_ip))) return;
  const more = targets[1] - targets[0];
  if (hosts && more > 0 && hosts[1] - hosts[0] !== more) return;
  return Array.from({ length: more + 1 }, (_, i) => ({
    target: targets[0] + i,
    published: hosts && more > 0 ? String(hosts[0] + i) : published,
    host_ip,
    protocol,
  }));
}

const port: Reader<Port> = (tree, scope) => {
  if (typeof tree.value === 'object') return long(tree, scope);
  const all = expand(tree.text ?? String(tree.value));
  if (all === undefined) {
    const rule = 'with ports from 1 to 65535, and ranges of equal length';
    return scope.report.error(tree.at, `must be [[IP:]HOST:]CONTAINER[/PROTOCOL], ${rule}.`);
  }
  scope.report.spend('values', all.length * 4, tree.at);
  return treeOf(all, tree.at);
};

/** The `ports` or `expose` of a service, with each range spelt out. */
export const ports = list(port, ({ host_ip, published, target, protocol = 'tcp' }) =>
  [host_ip || '0.0.0.0', published, target, protocol].join(' '),
);
