import type { NetworkSpec } from '../../algebra/container.js';
import { groupBy } from '../../algebra/data.js';
import type { ContainerSpec } from '../../index.js';
import { cut } from '../load/readers.js';
import type { Service } from '../load/schema.js';
import {
  declared,
  defined,
  driverOf,
  externalName,
  ifSet,
  replicasOf,
  type Subject,
} from './subject.js';
import { reportUnsupported } from './unsupported.js';

/** True for a service that has no network of its own, and so no ports to publish. */
export const isUnattached = ({ network_mode = '' }: Service): boolean =>
  /^(host$|none$|service:|container:)/.test(network_mode);

/** The extra host names that `links` give to each service. */
export function linkAliases(services: Iterable<Service>): Map<string, string[]> {
  const links = [...services].flatMap((each) => each.links ?? []).map((link) => cut(link, ':'));
  const byTarget = groupBy(links, ([target]) => target);
  return new Map([...byTarget].map(([target, all]) => [target, all.flatMap(([, as]) => as ?? [])]));
}

/** Translates `networks` and `network_mode`, and gives a service the host names that Compose would. */
export function networkingOf(
  subject: Subject,
  linked: readonly string[] = [],
): Pick<ContainerSpec, 'networks' | 'hostname' | 'aliases'> {
  const { name, service, project } = subject;
  const { network_mode: mode, container_name, hostname } = service;
  if (mode && ifSet(service.networks))
    subject.error(['network_mode'], 'cannot be combined with networks. Remove one of them.');
  else if (isUnattached(service)) return { networks: {} };
  // Any other mode names a network of the engine's. On the run's own, "bridge" reaches no less.
  else if (mode && mode !== 'bridge' && mode !== 'default')
    return { networks: { [mode]: { existing: true } } };

  const aliases = [...new Set([container_name || name, ...linked])];
  const joined = Object.entries(ifSet(service.networks) ?? { default: {} }).map(
    ([key, attachment]) =>
      networkOf(subject, key, {
        ...attachment,
        aliases: [...(attachment.aliases ?? []), ...aliases],
      }),
  );
  const networks = Object.fromEntries(joined.map(({ key, spec }) => [key, spec]));

  // A network is slow to make. As its host name, a lone service's name still leads to itself.
  const lone =
    project.services.size === 1 &&
    !project.mayGrow &&
    (hostname || name) === name &&
    replicasOf(service) === 1;
  if (lone && Object.keys(networks).join() === 'default' && !ifSet(networks.default))
    return { hostname: name };
  const composeNames = [
    ...(container_name ? [] : [`${project.name}-${name}-1`]),
    ...(hostname ? [hostname] : []),
    ...joined.map(({ composeName }) => `${name}.${composeName}`),
  ];
  return { networks, aliases: composeNames.filter((each) => /^\w[\w.-]{0,252}$/.test(each)) };
}

function networkOf(
  subject: Subject,
  key: string,
  attachment: NonNullable<Service['networks']>[string],
): { key: string; composeName: string; spec: NetworkSpec } {
  const { name, project } = subject;
  const path = ['networks', key];
  const definition =
    (key === 'default'
      ? project.model.networks?.default
      : declared(subject, 'networks', key, path)) ?? {};
  reportUnsupported(project, 'networks', definition, path);
  reportUnsupported(project, 'attachment', attachment, ['services', name, ...path]);
  if (definition.enable_ipv4 === false)
    project.report.error(project.at(...path, 'enable_ipv4'), 'cannot be honoured. Remove it.');
  const existing = externalName(key, definition);
  const subnets = (definition.ipam?.config ?? []).flatMap(({ subnet, gateway, ip_range: range }) =>
    subnet ? defined({ subnet, gateway: gateway || undefined, range: range || undefined }) : [],
  );
  const options = {
    ...driverOf(definition, 'bridge'),
    internal: definition.internal || undefined,
    ipv6: definition.enable_ipv6 || undefined,
    subnets: ifSet(subnets),
  };
  const spec = defined({
    aliases: ifSet([...new Set(attachment.aliases)].filter((alias) => alias !== name)),
    addresses: ifSet(
      [attachment.ipv4_address, attachment.ipv6_address].flatMap((each) => each || []),
    ),
    ...(existing ? { existing: true } : options),
  });
  return {
    key: existing ?? key,
    composeName: existing ?? (definition.name || `${project.name}_${key}`),
    spec,
  };
}
