import type { CheckDefinition } from '../checks.js';
import { groupBy } from '../data.js';
import { containersOf } from '../definition.js';
import { type DeclaredPort, type Member, memberNames, type Node, sharedWith } from '../node.js';
import { suggestion } from '../suggestion.js';
import { variablePart } from '../variables.js';
import { subject } from './spec-rules.js';

/** The problems that lie between fields, or between services. */
export function relationProblems(nodes: readonly Node[]): string[] {
  return [
    ...nodes.flatMap((node) => ownProblems(node).map((each) => `${subject(node.name)} ${each}`)),
    ...fixedPortProblems(nodes),
    ...nameProblems(nodes),
  ];
}

function repeated<A>(items: readonly A[], keyOf: (item: A) => string): [string, A[]][] {
  return [...groupBy(items, keyOf)].filter(([, group]) => group.length > 1);
}

function ownProblems(node: Node): string[] {
  const { ready, waitFor = {} } = node.definition;
  const targets = node.members.map(({ definition }) =>
    (definition.mounts ?? []).map((mount) => ('to' in mount ? mount.to : mount.tmpfs)),
  );
  return [
    ...repeated(node.ports, (port) => port.name).map(([name]) => `two ports are named "${name}".`),
    ...repeated(memberNames(node), String).map(([name]) => `two containers are named "${name}".`),
    ...targets
      .flatMap((paths) => repeated(paths, (path) => path.replace(/(?<=.)\/$/, '')))
      .map(([path]) => `two mounts have the target ${path}.`),
    ...Object.keys(waitFor)
      .filter((name) => !node.dependencies.includes(name))
      .map((name) => `waitFor names "${name}", which is not in dependsOn.`),
    ...((node.definition.replicas ?? 1) > 1 && node.members[0]!.replica === undefined
      ? ['replicas needs a service with one container.']
      : []),
    ...node.members.flatMap((member) => sharingProblems(node, member)),
    ...(typeof ready === 'object' ? checkProblems(node, ready) : []),
  ];
}

function sharingProblems({ definition: { dependsOn = [] } }: Node, member: Member): string[] {
  const { shares, networks = {}, hostname } = member.definition;
  const hasContainer = (name: string): boolean =>
    dependsOn.some((each) => each.name === name && containersOf(each).length > 0);
  const ownNetwork =
    member.ports.length > 0 || Object.keys(networks).length > 0 || hostname !== undefined;
  const fixed = Object.values(networks).some(({ addresses }) => addresses?.length);
  return [
    ...sharedWith(member)
      .filter((name) => !hasContainer(name))
      .map(
        (name) => `shares names "${name}", which is not a service with a container in dependsOn.`,
      ),
    ...(shares?.network !== undefined && ownNetwork
      ? [
          `it shares the network of "${shares.network}", so its ports, networks and hostname belong there.`,
        ]
      : []),
    ...(fixed && member.replica === 2 ? ['its replicas cannot all have one address.'] : []),
  ];
}

function checkProblems(node: Node, check: CheckDefinition): string[] {
  const at = `ready.${check.kind}`;
  if (check.kind === 'all') return check.checks.flatMap((each) => checkProblems(node, each));
  if (check.kind === 'check') return [];
  if (check.kind === 'tcp' || check.kind === 'http') {
    const port = node.ports.find(({ name }) => name === check.port);
    const known = node.ports.map(({ name }) => name);
    if (port?.protocol === 'udp') return [`${at} cannot probe the UDP port "${check.port}".`];
    if (port) return [];
    return [
      `${at} names the unknown port "${check.port}". ${suggestion(check.port, known, 'ports')}`,
    ];
  }
  const { kind } = node.definition;
  if (kind === 'inProcess' && check.kind === 'log') return [`${at} has no output to read here.`];
  if (kind !== 'service' && (check.kind === 'healthy' || check.kind === 'settled'))
    return [`${at} needs a container.`];
  const { container } = check.options;
  const known = memberNames(node);
  if (container === undefined || known.includes(container)) return [];
  return [
    `${at} names the unknown container "${container}". ${suggestion(container, known, 'names')}`,
  ];
}

function fixedPortProblems(nodes: readonly Node[]): string[] {
  const claims = nodes.flatMap((node) =>
    node.ports.flatMap((port) => (port.fixed === undefined ? [] : { ...port, owner: node.name })),
  );
  const apart = (ports: readonly DeclaredPort[]): boolean =>
    new Set(ports.map(({ bind }) => bind)).size === ports.length &&
    ports.every(({ bind }) => bind !== undefined) &&
    // An address that stands for all covers the others of its family.
    !ports.some(
      (all) =>
        ['0.0.0.0', '::'].includes(all.bind!) &&
        ports.some(
          (other) => other !== all && other.bind!.includes(':') === all.bind!.includes(':'),
        ),
    );
  return repeated(claims, ({ fixed, protocol }) => `${fixed}/${protocol}`)
    .filter(([, group]) => !apart(group))
    .map(([port, group]) => {
      const owners = group.map(({ owner, name }) => `"${owner}" (port "${name}")`).join(' and ');
      return `Host port ${port} is claimed by ${owners}. Leave "host" out to get a free port.`;
    });
}

function nameProblems(nodes: readonly Node[]): string[] {
  const owners = (group: readonly { name: string }[]): string =>
    group.map(({ name }) => `"${name}"`).join(' and ');
  const variableClashes = repeated(nodes, ({ name }) => variablePart(name)).filter(([, group]) =>
    group.some(({ definition }) => definition.dependencyVariables !== false),
  );
  const aliases = nodes.flatMap(({ name, members }) =>
    (members.length > 0 ? members : [{ alias: name }]).map(({ alias }) => ({ name, alias })),
  );
  const ownerOf = new Map(aliases.map(({ name, alias }) => [alias, name]));
  return [
    ...variableClashes.map(
      ([prefix, group]) => `Services ${owners(group)} would both set ${prefix}_HOST. Rename one.`,
    ),
    ...repeated(aliases, ({ alias }) => alias).map(
      ([alias, group]) => `The host name "${alias}" is used by ${owners(group)}. Rename one.`,
    ),
    ...nodes
      .filter(({ members }) => members.length > 1)
      .flatMap((node) =>
        memberNames(node)
          .filter((name) => (ownerOf.get(name) ?? node.name) !== node.name)
          .map(
            (name) =>
              `${subject(node.name)} its container "${name}" would hide the service of that name.`,
          ),
      ),
  ];
}
