// Compares a service's spec with the containers that earlier runs have kept.
import { own } from '../../../../algebra/data.js';
import { diff, type Fingerprint } from '../../../../algebra/diff.js';
import type { Member, Node } from '../../../../algebra/node.js';
import type { LocalImage, Resource } from '../../../engines/engine.js';
import { isKept, LABEL } from '../../../engines/labels.js';
import type { HostPorts } from '../../../run/addresses.js';
import { containerFingerprint, secretHashOf } from '../../../state/identity/fingerprint.js';
import { hashOfInitKey } from '../../../state/kept/record.js';
import { isInherited } from '../../../state/kept/scope.js';
import { type Blueprint, resolveBlueprint } from '../blueprint.js';
import type { ContainerRun } from '../container-run.js';
import { readReuseLabel, type ReuseLabel } from './label.js';
import { readDependencyGenerations } from './generations.js';
import type { Match } from './marks.js';

/** A service with all that its containers are made from. */
export interface Subject {
  readonly node: Node;
  readonly images: readonly LocalImage[];
  readonly hostPorts: HostPorts;
  /** True when a record, and not its containers, says whether its `init` has run. */
  readonly hasRecord: boolean;
}

/** What the engine holds of one service. */
export interface Survey {
  /** All of its containers, finished or not. */
  readonly found: readonly Resource[];
  /** The finished ones that the spec still has, in its order. */
  readonly matches: readonly Match[];
  readonly changes: readonly string[];
}

/** True for a service whose work on its dependencies is not done again when it is started again. */
const runsOnce = ({ node: { definition }, hasRecord }: Subject): boolean =>
  definition.kind === 'job' || (definition.init !== undefined && !hasRecord);

/** A container's fingerprint, with the generations of the dependencies that it may have written to. */
export async function keptFingerprint(
  run: ContainerRun,
  subject: Subject,
  member: Member,
  blueprint: Blueprint,
): Promise<{ fields: Fingerprint; blindSpots: readonly string[] }> {
  const { node, images } = subject;
  const { host } = (await run.connection()).info;
  const imageId = images[node.members.indexOf(member)]!.id;
  const [print, generations] = await Promise.all([
    containerFingerprint(node, member, { ...blueprint, imageId, host }),
    runsOnce(subject) ? readDependencyGenerations(run, node) : [],
  ]);
  const fields = {
    ...print.fields,
    ...Object.fromEntries(generations.map(({ service, id }) => [`dependsOn.${service}`, id])),
    ...(await sharedStarts(run, blueprint)),
  };
  return { fields, blindSpots: print.blindSpots };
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

/** What a label of format 1 does not record, and a service has either way. */
const NOT_IN_FORMAT_1 = /^(kind|restart|aliases|localhost|provides|files|isolate\.prepare)$/;
const IN_THE_RECORD = /^(init\.key|provides)$/;
/** The first releases signed it in another way, with the same keys. */
const CERTIFICATE = 'files./etc/servicebox-tls.pem';
/** These change with the other fields, so they are named only where nothing else has changed. */
const FOLLOWS = /^(provides|files|dependsOn\.[^:]*):/;

async function findChanges(
  { node, hasRecord }: Subject,
  resource: Resource,
  label: ReuseLabel,
  today: Fingerprint,
): Promise<string[]> {
  const hasSameKey =
    isInherited(resource) && label.fields['init.key'] === `#${await hashOfInitKey(node)}`;
  const hasOldCertificate = isInherited(resource) && CERTIFICATE in label.fields;
  const counts = (field: string): boolean =>
    !(label.format === 1 && NOT_IN_FORMAT_1.test(field)) &&
    !(hasRecord && IN_THE_RECORD.test(field)) &&
    !(hasOldCertificate && [CERTIFICATE, 'files', 'provides'].includes(field)) &&
    !(hasSameKey && field === 'init.key');
  const compared = (fields: Fingerprint): Fingerprint =>
    Object.fromEntries(Object.entries(fields).filter(([field]) => counts(field)));
  const lines = diff(compared(label.fields), compared(today));
  const causes = lines.filter((line) => !FOLLOWS.test(line));
  return causes.length > 0 ? causes : lines;
}

/** Gives `hostPorts` those of these ports that the spec allows, and says which it does not. */
export function keepPorts(
  run: ContainerRun,
  wanted: Node['ports'],
  kept: ReuseLabel['ports'],
  hostPorts: HostPorts,
): string[] {
  const [first = 1, last = 65535] = run.portRange ?? [];
  return wanted.flatMap(({ name, protocol, fixed }) => {
    const had = own(kept, name);
    if (had === undefined) return [];
    const fits = fixed ? had.port === fixed : had.port >= first && had.port <= last;
    if (!fits || had.protocol !== protocol) return `ports.${name}: cannot stay on ${had.port}`;
    hostPorts.set(name, had.port);
    return [];
  });
}

/** Compares a spec with these containers. The subject's `hostPorts` gets the ports that they can keep. */
export async function survey(
  run: ContainerRun,
  subject: Subject,
  found: readonly Resource[],
): Promise<Survey & { readonly blindSpots: readonly string[] }> {
  const { node, hostPorts } = subject;
  const connection = await run.connection();
  const blindSpots: string[] = [];
  hostPorts.clear();

  async function compare(member: Member): Promise<{ match?: Match; changes: string[] }> {
    const resource = found.find((x) => isKept(x) && x.labels[LABEL.alias] === member.alias);
    if (!resource) return { changes: ['container: missing or unfinished'] };
    const label = readReuseLabel(resource.labels);
    if (!label) return { changes: ['label: in an unknown format'] };
    const moved = keepPorts(run, member.ports, label.ports, hostPorts);
    const trial: HostPorts = new Map(
      member.ports.map(({ name, fixed }) => [name, own(label.ports, name)?.port ?? fixed ?? 1]),
    );
    const [blueprint, state] = await Promise.all([
      resolveBlueprint(run, node, member, trial),
      connection.inspect(resource.id),
    ]);
    if (!state) return { changes: ['container: gone'] };
    const print = await keptFingerprint(run, subject, member, blueprint);
    blindSpots.push(...print.blindSpots);
    const changes = await findChanges(subject, resource, label, print.fields);
    const generations = runsOnce(subject) ? [] : await readDependencyGenerations(run, node);
    const outlived = generations.find(
      ({ began }) => began > (Date.parse(state.startedAt) || Infinity),
    );
    return {
      match: { member, resource, label, state, can: connection.can, outlived: outlived?.service },
      changes: changes.length > 0 ? changes : moved,
    };
  }

  if (!found.some(isKept)) return { found, matches: [], changes: [], blindSpots };
  const results = await Promise.all(node.members.map(compare));
  const prefix = (index: number): string =>
    node.members.length > 1 ? `${node.members[index]!.alias}: ` : '';
  return {
    found,
    matches: results.flatMap(({ match }) => match ?? []),
    changes: [
      ...results.flatMap(({ changes }, index) => changes.map((line) => prefix(index) + line)),
      ...(found.length > node.members.length ? ['containers: one removed'] : []),
    ],
    blindSpots,
  };
}
