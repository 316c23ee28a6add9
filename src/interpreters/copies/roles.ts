// Decides what a worker gets of each service, and which of those belong together.
import { mapValues, sameData } from '../../algebra/data.js';
import { failure } from '../../algebra/errors.js';
import type { Node } from '../../algebra/node.js';
import { launchOf, type View, wiringOf } from '../../algebra/wiring.js';
import { evaluate } from '../run/evaluate.js';
import { volumesOf } from '../run/storage.js';
import type { Instance } from '../run/instance.js';
import type { Settings } from '../run/run.js';

/** A copy on the shared server, a server of its own, or an instance that is wired to such copies. */
export type Role = 'database' | 'server' | 'follower';

/** Services that are started for a worker together, in their order. */
export type Group = ReadonlyMap<string, Role>;

/** A run's services, as their copies need them. */
export interface Originals extends Pick<Settings, 'log' | 'engine'> {
  readonly instances: ReadonlyMap<string, Instance>;
}

/** Why one of these services cannot run twice, if so. */
export function obstacleToSecond(
  all: readonly Node[],
  engine: Settings['engine'],
  node: Node,
  role: Role,
): string | undefined {
  const { definition, members, ports } = node;
  const mounts = members.flatMap((member) => member.definition.mounts ?? []);
  const isShared = (volume: string): boolean =>
    all.some((other) => other.name !== node.name && volumesOf(other).includes(volume));
  const keepsDataOutside = mounts.some(
    (mount) => 'to' in mount && !mount.readOnly && ('from' in mount || mount.existing),
  );
  const hasAddress = members.some((member) =>
    Object.values(member.definition.networks ?? {}).some((x) => x.addresses),
  );
  if (definition.kind === 'existingServer') return 'it is on a server that is already there';
  if (members.length > 0 && engine.kind === 'kubernetes') return 'it runs on Kubernetes';
  if (ports.some(({ fixed }) => fixed !== undefined)) return 'it has a fixed host port';
  if (hasAddress) return 'it has a fixed address';
  if (volumesOf(node).some(isShared)) return 'it shares a volume';
  return role === 'server' && keepsDataOutside ? 'it writes to a mounted folder' : undefined;
}

const nodesOf = ({ instances }: Originals): Node[] =>
  [...instances.values()].map(({ node }) => node);

/** Whether a service's copies are servers. Throws if they must be, and cannot. */
export function takesServer(originals: Originals, node: Node, byPlugin: boolean): boolean {
  const { name: service, definition } = node;
  const copies = definition.isolate?.servers;
  if (copies?.isOnlyKind && !byPlugin) {
    const hint = "Give it isolate: 'server', or use forEach for a fresh service in every test.";
    throw failure('INVALID_SPEC', `Service "${service}" cannot be isolated.`, { service, hint });
  }
  if (copies === undefined || !(copies.isRequired || byPlugin)) return false;
  const obstacle = obstacleToSecond(nodesOf(originals), originals.engine, node, 'server');
  if (obstacle === undefined) return copies.isRequired || originals.engine.kind !== 'memory';
  if (copies.isRequired) {
    const reason = `Service "${service}": isolate: 'server' cannot be given, as ${obstacle}.`;
    throw failure('INVALID_SPEC', reason, { service });
  }
  if (copies.isOnlyKind) return false;
  originals.log.warn(
    { service },
    `Each worker gets a database and not a server, as ${obstacle}. isolate: 'database' says so on purpose.`,
  );
  return false;
}

/** The kind of copy that a worker gets of a service, if any. */
function ownRole(originals: Originals, node: Node): Role | undefined {
  const { isolate } = node.definition;
  if (takesServer(originals, node, true)) return 'server';
  return isolate && !isolate.servers?.isOnlyKind ? 'database' : undefined;
}

/** These values are the same for every database of a server. */
const OF_SERVER = ['host', 'port', 'user', 'password'];

/** Whether what a service is started with changes with a dependency's database, or with its address. */
function getsItsValues(
  { instances }: Originals,
  { node, view }: Instance,
  about: string,
  role: Role,
): boolean {
  const { definition, members, dependencies } = node;
  if (definition.kind === 'inProcess') return true;
  const changed = ({ address, resolved }: View): View => ({
    address,
    resolved: mapValues(resolved, (value, key) => {
      if (role === 'database' && OF_SERVER.includes(key)) return value;
      return typeof value === 'string'
        ? `${value}1`
        : typeof value === 'number'
          ? value + 1
          : value;
    }) as View['resolved'],
  });
  const launchWith = (deps: View[]): unknown =>
    definition.kind === 'hostProcess'
      ? launchOf(node, definition, wiringOf(node.name, view.resolved.ports, deps), deps)
      : members.map((member) => evaluate(node, member, view.resolved.ports, deps));
  const views = dependencies.map((name) => instances.get(name)!.view);
  try {
    const other = views.map((each) => (each.address.name === about ? changed(each) : each));
    return !sameData(launchWith(views), launchWith(other));
  } catch {
    return true;
  }
}

/** The services that one may use. A container can name those behind a job, as in a Compose file. */
function usedBy({ instances }: Originals, node: Node): string[] {
  const behind = (name: string): string[] => {
    const { definition, dependencies } = instances.get(name)!.node;
    return definition.kind !== 'job'
      ? [name]
      : node.members.length > 0
        ? dependencies.flatMap(behind)
        : [];
  };
  return [...new Set(node.dependencies.flatMap(behind))];
}

/** What each worker of a test run gets. It warns of each dependant that stays with a shared service. */
export async function planGroups(originals: Originals): Promise<Group[]> {
  const roles = new Map<string, Role>();
  const groupOf = new Map<string, Set<string>>();
  for (const instance of originals.instances.values()) {
    const { node, units } = instance;
    const { name: service, definition } = node;
    if (definition.kind === 'job') continue;
    const warn = (message: string): void => originals.log.warn({ service }, message);
    const own = ownRole(originals, node);
    const copied =
      own === 'database' ? [] : usedBy(originals, node).filter((name) => roles.has(name));
    const keepsNames =
      copied.length > 0 &&
      ((await units[0]!.container?.connection())?.can.link ?? node.members.length === 0);
    const followed = copied.filter((name) => {
      const role = roles.get(name)!;
      if (
        instance.isUnstarted ||
        (role !== 'database' && keepsNames) ||
        getsItsValues(originals, instance, name, role)
      )
        return true;
      const way = role === 'database' && keepsNames ? `, or give "${name}" isolate: 'server'` : '';
      if (!own)
        warn(
          `It uses the shared "${name}", and not a worker's copy. Give it deps.${name}.url${way}.`,
        );
      return false;
    });
    const obstacle =
      !own &&
      followed.length > 0 &&
      obstacleToSecond(nodesOf(originals), originals.engine, node, 'follower');
    if (obstacle)
      warn(
        `Workers share it, as ${obstacle}. So it uses the shared "${followed[0]}", and not a worker's copy.`,
      );
    const isPerWorker = own || followed.length > 0 || instance.isUnstarted;
    if (obstacle || !isPerWorker) continue;
    roles.set(service, own ?? 'follower');
    const group = new Set([service, ...followed.flatMap((name) => [...groupOf.get(name)!])]);
    for (const name of group) groupOf.set(name, group);
  }
  return [...new Set(groupOf.values())].map(
    (names) => new Map([...roles].filter(([name]) => names.has(name))),
  );
}
