import { groupBy, own } from '../../algebra/data.js';
import { diff, type Fingerprint } from '../../algebra/diff.js';
import type { Member, Node } from '../../algebra/node.js';
import { type Blueprint, blueprintOf, isForgetful } from '../containers/blueprint.js';
import { fingerprintOf } from '../containers/fingerprint.js';
import type { LocalImage } from '../containers/images.js';
import { nameOn } from '../containers/resources.js';
import type { ContainerState, Resource } from '../engine.js';
import { hashOf } from '../files.js';
import { isKept, LABEL } from '../labels.js';
import type { HostPorts } from '../lifecycle/addresses.js';
import { hasInit } from '../lifecycle/init.js';
import type { Run } from '../lifecycle/run.js';
import { readReuseLabel } from './label.js';

/** A kept container that matches its spec. */
export interface Match {
  readonly member: Member;
  readonly resource: Resource;
  readonly state: ContainerState;
}

/** What the engine holds of one service. */
export interface Survey {
  /** All its containers from runs with reuse, finished or not. */
  readonly found: readonly Resource[];
  /** Present when every container matches its spec. */
  readonly matches?: readonly Match[];
  /** Why they cannot be adopted. */
  readonly differences: readonly string[];
}

/**
 * The name that marks a container as initialised. Where a restart loses the result of `init`, the
 * name holds only for one start, whoever restarts it.
 */
export function finalName(
  run: Run,
  node: Node,
  member: Member,
  state: ContainerState,
  restored: boolean,
): string {
  const base = nameOn(run, member.alias);
  return hasInit(node) && isForgetful(node, restored)
    ? `${base}.${hashOf(state.startedAt, 8)}`
    : base;
}

/** A container's fingerprint for reuse. A job's also says which state of its dependencies it met. */
export async function reuseFingerprint(
  run: Run,
  node: Node,
  member: Member,
  blueprint: Blueprint,
  image: LocalImage,
): Promise<Fingerprint> {
  const fields = await fingerprintOf(node, member, blueprint, image.id);
  if (node.definition.kind !== 'job') return fields;
  const connection = await run.connection();
  const met = node.dependencies.map(async (name) => {
    const dependency = run.instances.get(name)!;
    const lasting = dependency.node.members.length > 0 && !isForgetful(dependency.node, false);
    const identities = dependency.units.map(async ({ container }) =>
      container
        ? [container.id, lasting || (await connection.inspect(container.id))?.startedAt]
        : run.id,
    );
    return [`dependsOn.${name}`, `#${hashOf(await Promise.all(identities))}`];
  });
  return { ...fields, ...Object.fromEntries(await Promise.all(met)) };
}

/** The containers that runs with reuse have left, by service. They are listed once for each `moment`. */
export function keptContainers(
  run: Run,
  moment: 'first' | 'in turn',
): Promise<Map<string, Resource[]>> {
  return run.once(`kept ${moment}`, async () => {
    const connection = await run.connection();
    const listed = await connection.list('container', { [LABEL.app]: run.app, [LABEL.reuse]: '' });
    const kept = listed.filter(({ labels }) => labels[LABEL.reuse]);
    // A stopped container's ports look free, but it will want them back.
    for (const { labels } of kept) {
      for (const { port, protocol } of Object.values(readReuseLabel(labels)?.ports ?? {}))
        run.ports.hold(port, protocol);
    }
    return groupBy(kept, ({ labels }) => labels[LABEL.service] ?? '');
  });
}

/** Compares a service's spec with its kept containers. `taken` gets the ports that they can keep. */
export async function survey(
  run: Run,
  node: Node,
  images: readonly LocalImage[],
  taken: HostPorts,
  moment: 'first' | 'in turn',
): Promise<Survey> {
  const connection = await run.connection();
  const found = (await keptContainers(run, moment)).get(node.name) ?? [];
  const [first = 1, last = 65535] = run.portRange ?? [];
  taken.clear();

  const compare = async (member: Member, index: number): Promise<Match | string[]> => {
    const resource = found.find(
      (each) => isKept(each) && each.labels[LABEL.alias] === member.alias,
    );
    const label = resource && readReuseLabel(resource.labels);
    if (!resource || !label)
      return [resource ? 'label: in an unknown format' : 'container: missing or unfinished'];
    const moved: string[] = [];
    const trial: HostPorts = new Map();
    for (const { name, protocol, fixed } of member.ports) {
      const had = own(label.ports, name);
      const fits =
        had?.protocol === protocol &&
        (fixed ? had.port === fixed : had.port >= first && had.port <= last);
      if (fits) taken.set(name, had.port);
      else if (had) moved.push(`ports.${name}: cannot stay on ${had.port}`);
      trial.set(name, had?.port ?? fixed ?? 1);
    }
    const [blueprint, state] = await Promise.all([
      blueprintOf(run, node, member, trial),
      connection.inspect(resource.id),
    ]);
    const changes = diff(
      label.fields,
      await reuseFingerprint(run, node, member, blueprint, images[index]!),
    );
    if (changes.length > 0 || moved.length > 0) return changes.length > 0 ? changes : moved;
    return state ? { member, resource, state } : ['container: gone'];
  };

  const results = await Promise.all(node.members.map(compare));
  const prefix = (index: number): string =>
    node.members.length > 1 ? `${node.members[index]!.alias}: ` : '';
  const differences = [
    ...results.flatMap((result, index) =>
      Array.isArray(result) ? result.map((line) => prefix(index) + line) : [],
    ),
    ...(found.length > node.members.length ? ['containers: one removed'] : []),
  ];
  return { found, differences, ...(differences.length === 0 && { matches: results as Match[] }) };
}
