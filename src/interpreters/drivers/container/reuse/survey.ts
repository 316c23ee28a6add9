import { groupBy, own } from '../../../../algebra/data.js';
import { diff, type Fingerprint } from '../../../../algebra/diff.js';
import { initPartsOf } from '../../../../algebra/init-parts.js';
import type { Member, Node } from '../../../../algebra/node.js';
import { type Blueprint, blueprintOf } from '../blueprint.js';
import {
  containerFingerprint,
  secretHashOf,
  type UnitFingerprint,
} from '../../../state/identity/fingerprint.js';
import type { LocalImage } from '../../../engines/engine.js';
import type { Resource } from '../../../engines/engine.js';
import { isKept, LABEL } from '../../../engines/labels.js';
import type { HostPorts } from '../../../run/addresses.js';
import type { ContainerRun } from '../container-run.js';
import { readReuseLabel, type ReuseLabel } from './label.js';
import { type Life, livesOfDependencies } from './lives.js';
import { keyInMark, type Match } from './marks.js';
import { remembered } from '../../../system/lazy.js';

/** What the engine holds of one service. */
export interface Survey {
  /** All of the service's containers from runs with reuse, finished or not. */
  readonly found: readonly Resource[];
  /** Present when every container matches its spec, or is only behind it. */
  readonly matches?: readonly Match[];
  /** Why they cannot be adopted. */
  readonly differences: readonly string[];
}

/** A container's fingerprint, with the lives of the dependencies that it may have written to. */
export async function reuseFingerprint(
  run: ContainerRun,
  node: Node,
  member: Member,
  blueprint: Blueprint,
  image: LocalImage,
): Promise<UnitFingerprint> {
  const { host } = (await run.connection()).info;
  const [print, lives] = await Promise.all([
    containerFingerprint(node, member, { ...blueprint, imageId: image.id, host }),
    runsOnce(node) ? livesOfDependencies(run, node) : [],
  ]);
  const fieldsOf = (some: readonly Life[]): Fingerprint =>
    Object.fromEntries(some.map(({ service, id }) => [`dependsOn.${service}`, id]));
  const direct = lives.filter(({ service }) => node.dependencies.includes(service));
  return {
    ...print,
    basic: { ...print.basic, ...(node.definition.kind === 'job' && fieldsOf(direct)) },
    added: { ...print.added, ...fieldsOf(lives), ...(await sharedStarts(run, blueprint)) },
  };
}

/** A container's namespaces are new at each start, so whoever shares them must start anew too. */
async function sharedStarts(run: ContainerRun, { shares }: Blueprint): Promise<Fingerprint> {
  if (shares === undefined) return {};
  const connection = await run.connection();
  const starts = [shares.network, shares.pid, shares.ipc].map(
    async (id) => id && (await connection.inspect(id))?.startedAt,
  );
  return { shares: secretHashOf([shares, await Promise.all(starts)]) };
}

/** True for a service whose work on its dependencies is not done again when it is started again. */
const runsOnce = ({ definition }: Node): boolean =>
  definition.kind === 'job' || definition.init !== undefined;

/** Engines tell the time of a create in whole seconds. */
const CREATED_SLACK = 1_000;

/** How a kept container differs from its spec. The plainest causes hide those that follow from them. */
async function changesOf(
  run: ContainerRun,
  node: Node,
  { format, fields }: ReuseLabel,
  { created }: Resource,
  { basic, added, mountsChanged }: UnitFingerprint,
): Promise<string[]> {
  const known = Object.entries(fields).filter(([field]) => field in basic || !(field in added));
  // A server that has gained copies keeps its data, and tells whoever asks for one what to do.
  const plain = diff(Object.fromEntries(known), basic).filter(
    (line) => format > 1 || !line.startsWith('isolate.prepare: added'),
  );
  if (plain.length > 0) return plain;
  if (format > 1) return diff(fields, { ...basic, ...added });
  // Format 1 records neither mounts nor dependencies, so they are judged by their times.
  const made = created + CREATED_SLACK;
  const lives = runsOnce(node) ? await livesOfDependencies(run, node) : [];
  return [
    ...(mountsChanged > made ? ['mounts: content changed'] : []),
    ...lives.flatMap(({ service, began }) => (began > made ? `dependsOn.${service}: changed` : [])),
  ];
}

/** The containers that runs with reuse have left, by service. They are listed once for each `moment`. */
function keptContainers(
  run: ContainerRun,
  moment: 'unlocked' | 'locked',
): Promise<Map<string, Resource[]>> {
  return remembered(run.keptContainers, moment, async () => {
    const connection = await run.connection();
    const listed = await connection.list('container', { [LABEL.app]: run.app, [LABEL.reuse]: '' });
    const kept = listed.filter(({ labels }) => labels[LABEL.reuse]);
    // A stopped container's ports look free, but it needs them when it starts again.
    for (const { labels } of kept) {
      for (const { port, protocol } of Object.values(readReuseLabel(labels)?.ports ?? {}))
        run.ports.hold(port, protocol);
    }
    return groupBy(kept, ({ labels }) => labels[LABEL.service] ?? '');
  });
}

/** Compares a service's spec with its kept containers. `hostPorts` gets the ports that they can keep. */
export async function survey(
  run: ContainerRun,
  node: Node,
  images: readonly LocalImage[],
  hostPorts: HostPorts,
  moment: 'unlocked' | 'locked',
): Promise<Survey> {
  const connection = await run.connection();
  const found = (await keptContainers(run, moment)).get(node.name) ?? [];
  const [first = 1, last = 65535] = run.portRange ?? [];
  hostPorts.clear();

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
      if (fits) hostPorts.set(name, had.port);
      else if (had) moved.push(`ports.${name}: cannot stay on ${had.port}`);
      trial.set(name, had?.port ?? fixed ?? 1);
    }
    const [blueprint, state] = await Promise.all([
      blueprintOf(run, node, member, trial),
      connection.inspect(resource.id),
    ]);
    const print = await reuseFingerprint(run, node, member, blueprint, images[index]!);
    if (moment === 'unlocked')
      for (const spot of print.blindSpots) run.log.info({ service: node.name }, spot);
    const [madeWith, key] = [label.fields['init.key'], print.basic['init.key']];
    const canCatchUp = initPartsOf(node.definition) && madeWith !== undefined && key !== undefined;
    const fields = canCatchUp ? { ...label.fields, 'init.key': key } : label.fields;
    const changes = await changesOf(run, node, { ...label, fields }, resource, print);
    if (changes.length > 0 || moved.length > 0) return changes.length > 0 ? changes : moved;
    if (!state) return ['container: gone'];
    const lives = runsOnce(node) ? [] : await livesOfDependencies(run, node);
    const outlived = lives.find(({ began }) => began > (Date.parse(state.startedAt) || Infinity));
    return {
      ...{ member, resource, state, can: connection.can, outlived: outlived?.service },
      newKey: key === madeWith ? undefined : key,
      isBehind: key !== (keyInMark(resource) ?? madeWith),
    };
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
