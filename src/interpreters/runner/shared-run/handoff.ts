import { isPlainObject } from '../../../algebra/data.js';
import {
  entriesOf,
  type Entry,
  entryOfView,
  type RegistryJSON,
  registryOf,
} from '../../../registry/registry.js';
import type {
  ContainerHandle,
  Instance,
  OwnerContact,
  RunningServices,
  Seed,
  Shared,
} from '../../run/instance.js';
import { hashOf } from '../../system/files.js';
import { actionsOf } from './remote-units.js';

const PREFIX = 'SERVICEBOX_RUN_';

const FORMAT = 3;

/** What a process that owns a run tells its children. They pass over one of another format. */
export interface Handoff {
  readonly format: typeof FORMAT;
  readonly app: string;
  readonly registry: RegistryJSON;
  readonly services: Readonly<Record<string, HandedService>>;
}

/** One service of a shared run. */
export interface HandedService {
  /** True when a restart loses the result of `init`. */
  readonly losesInit: boolean;
  readonly containers: readonly ContainerHandle[];
  /** Absent for an `original`, which has that of its copy. */
  readonly shared?: Shared | undefined;
  readonly templateFailure?: string;
  /** For a service without a container: the process that controls it, and what that can be asked. */
  readonly owner?: OwnerContact & { readonly actions: readonly string[] };
  readonly seed?: Seed;
  readonly isUnstarted?: boolean | undefined;
  /** True if its copies are servers, whatever its spec says. */
  readonly hasServers: boolean;
  readonly secret?: string;
  readonly hasCachedSteps?: boolean;
  /** For a worker's own instance: the one that all share. */
  readonly original?: HandedService & { readonly entry: Entry };
}

const handed = (instance: Instance): HandedService => ({
  losesInit: instance.losesInit,
  containers: instance.units.flatMap(({ container }) =>
    container ? { id: container.id, networks: container.networks } : [],
  ),
  shared: instance.shared,
  templateFailure: instance.templateFailure?.message,
  owner: instance.owner && { ...instance.owner, actions: actionsOf(instance.units[0]!) },
  seed: instance.seed,
  isUnstarted: instance.isUnstarted,
  hasServers: instance.node.definition.isolate?.servers !== undefined,
  hasCachedSteps: instance.hasCachedSteps,
  secret: instance.node.secret,
});

/** The variable by which child processes attach to a session's services, or else to a worker's `own`. */
export function handoffOf(
  app: string,
  { registry, instances }: RunningServices,
  own: readonly Instance[] = [],
): Record<string, string> {
  const all = entriesOf(registry).map(({ name, timings }) => {
    const instance = own.find(({ node }) => node.name === name) ?? instances.get(name)!;
    const { original: first } = instance;
    const original = first && {
      ...handed(first),
      shared: undefined,
      entry: entryOfView(first.view, timings),
    };
    return {
      name,
      entry: entryOfView(instance.view, timings),
      service: { ...handed(instance), original },
    };
  });
  const handoff: Handoff = {
    format: FORMAT,
    app,
    registry: registryOf(all.map(({ entry }) => entry)).toJSON(),
    services: Object.fromEntries(all.map(({ name, service }) => [name, service])),
  };
  const name = PREFIX + hashOf([app, [...instances.keys()].sort()], 12).toUpperCase();
  // A runner that names no engine must then see its services as this one does.
  const isLocal = [...instances.values()].some(
    ({ node }) => node.definition.kind === 'localServer',
  );
  return { [name]: JSON.stringify(handoff), ...(isLocal && { SERVICEBOX_ENGINE: 'local' }) };
}

/** The runs of an app that this process has inherited. */
export function inheritedRuns(app: string): Handoff[] {
  return Object.keys(process.env)
    .flatMap((name) => (name.startsWith(PREFIX) ? parse(process.env[name]) : []))
    .filter((each) => each.app === app);
}

function parse(text: string | undefined): Handoff[] {
  try {
    const data: unknown = JSON.parse(text ?? '');
    const known = isPlainObject(data) && data.format === FORMAT;
    return known && isPlainObject(data.services) ? [data as unknown as Handoff] : [];
  } catch {
    return [];
  }
}
