import { suggestion } from '../../algebra/suggestion.js';
import { cut } from './readers.js';
import type { FileLocation, Report } from './report.js';
import type { Service } from './schema.js';
import type { KeyPath } from './tree.js';

/** Which services to take. */
export interface Choice {
  /** Default: all that the profiles enable. */
  readonly services?: readonly string[] | undefined;
  /** Taken too, as far as they are services, whatever their profiles. */
  readonly beside?: readonly string[] | undefined;
  readonly profiles: readonly string[];
}

/**
 * The chosen services and all that they need, dependencies first. In the result, `depends_on` also
 * holds what `links` and shared namespaces imply, and nothing that does not run.
 */
export function select(
  all: ReadonlyMap<string, Service>,
  choice: Choice,
  at: (...path: KeyPath) => FileLocation,
  report: Report,
): Map<string, Service> {
  const unknown = (name: string): string =>
    `there is no service "${name}". ${suggestion(name, [...all.keys()], 'services')}`;
  const named = choice.services?.filter(
    (name) => all.has(name) || report.error({ file: at().file, key: 'services' }, unknown(name)),
  );
  const profiles = new Set(choice.profiles);
  const enabled = ({ profiles: own = [] }: Service): boolean =>
    own.length === 0 || profiles.has('*') || own.some((profile) => profiles.has(profile));
  const runs = (service: Service): boolean => (service.scale ?? service.deploy?.replicas) !== 0;

  const chosen = new Map<string, Service>();
  const wanted = new Set(named ?? [...all.keys()].filter((name) => enabled(all.get(name)!)));
  for (const name of [...(named ?? []), ...(choice.beside ?? [])].filter((each) => all.has(each))) {
    wanted.add(name);
    for (const profile of all.get(name)!.profiles ?? []) profiles.add(profile);
  }
  for (const name of wanted) {
    const service = all.get(name)!;
    if (!runs(service)) {
      if (named?.includes(name)) report.error(at('services', name), 'has 0 replicas. Give it one.');
      continue;
    }
    const implied = [
      ...(service.links ?? []).map((link) => cut(link, ':')[0]),
      ...sharedServices(service, all),
    ];
    const linked = implied.map((other) => [other, {}]);
    const edges: Service['depends_on'] = { ...Object.fromEntries(linked), ...service.depends_on };
    const kept = Object.entries(edges!).filter(([other, { required = true }]) => {
      const target = all.get(other);
      if (target && enabled(target)) return runs(target);
      if (!required) return false;
      const place = Object.hasOwn(service.depends_on ?? {}, other)
        ? at('services', name, 'depends_on', other)
        : at('services', name, ...keyThatNames(service, other));
      const off = `"${other}" needs the profile ${target?.profiles?.join(' or ')}. Add it to the option "profiles".`;
      return report.error(place, target ? off : unknown(other));
    });
    for (const [other] of kept) wanted.add(other);
    chosen.set(name, { ...service, depends_on: Object.fromEntries(kept) });
  }

  return inOrder(chosen, (cycle) =>
    report.error(
      at('services', cycle[0]!, 'depends_on', cycle[1]!),
      `services depend on each other in a cycle: ${cycle.join(' -> ')}.`,
    ),
  );
}

const SHARING_KEYS = ['network_mode', 'pid', 'ipc'] as const;

/** The service that `service:NAME` names, or `container:NAME` by its `container_name`. */
export function serviceIn(
  reference: string | undefined,
  all: ReadonlyMap<string, Service>,
): string | undefined {
  const [kind, name] = cut(reference ?? '', ':');
  if (kind === 'service') return name ?? undefined;
  return kind === 'container'
    ? [...all].find(([, each]) => each.container_name === name)?.[0]
    : undefined;
}

/** An item of `volumes_from` in the form that `serviceIn` takes, and whether it is read-only. */
export function volumeSource(item: string): [reference: string, readOnly: boolean] {
  const name = item.replace(/:r[ow]$/, '');
  return [/^(container|service):/.test(name) ? name : `service:${name}`, item.endsWith(':ro')];
}

const sharedServices = (service: Service, all: ReadonlyMap<string, Service>): string[] =>
  [
    ...SHARING_KEYS.map((key) => service[key]),
    ...(service.volumes_from ?? []).map((item) => volumeSource(item)[0]),
  ].flatMap((reference) => serviceIn(reference, all) ?? []);

const keyThatNames = (service: Service, other: string): string[] =>
  [...SHARING_KEYS, 'volumes_from' as const, 'links' as const]
    .filter((key) => [service[key]].flat().some((text) => text?.split(':').includes(other)))
    .slice(0, 1);

// With a stack of its own, since a chain of services may be longer than the call stack.
function inOrder(
  services: ReadonlyMap<string, Service>,
  onCycle: (cycle: readonly string[]) => void,
): Map<string, Service> {
  const ordered = new Map<string, Service>();
  const entered = new Set<string>();
  const path = [{ name: '', waiting: [...services.keys()].reverse() }];
  for (let top = path.at(-1); top !== undefined; top = path.at(-1)) {
    const name = top.waiting.pop();
    if (name === undefined) {
      path.pop();
      if (path.length > 0) ordered.set(top.name, services.get(top.name)!);
    } else if (!entered.has(name)) {
      entered.add(name);
      path.push({ name, waiting: Object.keys(services.get(name)!.depends_on ?? {}).reverse() });
    } else if (!ordered.has(name)) {
      const names = path.map((step) => step.name);
      onCycle([...names.slice(names.lastIndexOf(name)), name]);
    }
  }
  return ordered;
}
