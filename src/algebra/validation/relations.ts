import type { CheckDefinition } from '../checks.js';
import { groupBy } from '../data.js';
import { type DeclaredPort, memberNames, type Node } from '../node.js';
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
    ...(typeof ready === 'object' ? checkProblems(node, ready) : []),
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
  if (kind !== 'service' && check.kind === 'healthy') return [`${at} needs a container.`];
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
    ports.every(({ bind }) => bind !== undefined && bind !== '0.0.0.0');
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
  const variableClashes = repeated(nodes, ({ name }) => variablePart(name));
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
