import { groupBy, mapValues } from '../../internal.js';
import type { ContainerSpec } from '../../index.js';
import { cut } from '../load/readers.js';
import type { Service } from '../load/schema.js';
import { declared, ifSet, type Subject } from './subject.js';
import { reportUnsupported } from './unsupported.js';

/** True for a service that has no network of its own, and so no ports to publish. */
export const isUnattached = ({ network_mode }: Service): boolean =>
  network_mode === 'host' || network_mode === 'none';

/** The extra host names that `links` give to each service. */
export function linkAliases(services: Iterable<Service>): Map<string, string[]> {
  const links = [...services].flatMap((each) => each.links ?? []).map((link) => cut(link, ':'));
  const byTarget = groupBy(links, ([target]) => target);
  return new Map([...byTarget].map(([target, all]) => [target, all.flatMap(([, as]) => as ?? [])]));
}

/** Translates `networks` and `network_mode`. */
export function networkingOf(
  subject: Subject,
  linked: readonly string[] = [],
): Pick<ContainerSpec, 'networks' | 'hostname'> {
  const { name, service, project } = subject;
  const { network_mode: mode, container_name, hostname } = service;
  if (mode && ifSet(service.networks)) {
    subject.error(['network_mode'], 'cannot be combined with networks. Remove one of them.');
  } else if (mode === 'bridge' || mode === 'default') {
    subject.warn(['network_mode'], "is ignored: the service joins the run's default network.");
  } else if (isUnattached(service)) {
    return { networks: {} };
  } else if (mode) {
    const cure = 'Use host or none, or remove it and reach other services by name';
    subject.error(
      ['network_mode'],
      `cannot be honoured: networks are private to the run. ${cure}.`,
    );
  }

  const networks = mapValues(ifSet(service.networks) ?? { default: {} }, (attachment, network) => {
    const path = ['networks', network];
    const definition =
      network === 'default'
        ? project.model.networks?.default
        : declared(subject, 'networks', network, path);
    reportUnsupported(project, 'networks', definition, path);
    reportUnsupported(project, 'attachment', attachment, ['services', name, ...path]);
    if (definition?.enable_ipv4 === false) {
      project.report.error(project.at(...path, 'enable_ipv4'), 'cannot be honoured. Remove it.');
    }
    const all = [...(attachment.aliases ?? []), container_name || name, ...linked];
    const aliases = [...new Set(all)].filter((alias) => alias !== name);
    return aliases.length > 0 ? { aliases } : {};
  });

  // A network is slow to make. As its host name, a lone service's name still leads to itself.
  const lone = project.services.size === 1 && (hostname || name) === name;
  const onlyDefault = Object.keys(networks).join() === 'default' && !networks.default!.aliases;
  return lone && onlyDefault ? { hostname: name } : { networks };
}
