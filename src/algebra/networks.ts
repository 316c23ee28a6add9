import type { NetworkSpec } from './container.js';
import { groupBy } from './data.js';
import { type Member, memberNames, type Node } from './node.js';

/** The networks that one container joins, each with its host names there. */
export type Memberships = ReadonlyMap<string, readonly string[]>;

const DEFAULT = 'default';

/**
 * Says which networks each container joins, by its alias. A network is slow to make, so a container
 * joins one only when it must reach another, or when its spec names one. Nodes come in start order.
 */
export function assignNetworks(nodes: ReadonlyMap<string, Node>): Map<string, Memberships> {
  const joined = new Map<Member, Map<string, string[]>>();
  const join = (member: Member, network: string, aliases: readonly string[] = []): void => {
    const own = joined.get(member)!;
    own.set(network, [...new Set([...(own.get(network) ?? [member.alias]), ...aliases])]);
  };
  const link = (a: Member, b: Member): void => {
    if (a.definition.shares?.network ?? b.definition.shares?.network) return;
    if ([...joined.get(a)!.keys()].some((network) => joined.get(b)!.has(network))) return;
    const [named] = Object.keys(a.definition.networks ?? b.definition.networks ?? { [DEFAULT]: 0 });
    // A container that names its networks is kept to them.
    for (const member of [a, b]) if (named && !member.definition.networks) join(member, named);
  };

  const nameUses = groupBy([...nodes.values()].flatMap(memberNames), (name) => name.toLowerCase());
  const serversBehind = new Map<string, readonly Member[]>();
  for (const node of nodes.values()) {
    for (const member of node.members) {
      joined.set(member, new Map());
      for (const [network, options] of Object.entries(member.definition.networks ?? {})) {
        join(member, network, options.aliases);
      }
    }
    const servers = node.dependencies.flatMap((name) => serversBehind.get(name) ?? []);
    // A job has ended before its dependants start, but they may well use what it used.
    serversBehind.set(
      node.name,
      node.definition.kind === 'job' ? [...new Set(servers)] : node.members,
    );
    for (const member of node.members) {
      for (const peer of [...servers, ...node.members]) if (peer !== member) link(member, peer);
    }
  }

  for (const node of nodes.values()) {
    for (const member of node.members) {
      const { name, aliases = [] } = member.definition;
      const { replica } = member;
      const numbered = aliases.map((alias) => alias.replace(/-1$/, `-${replica ?? 1}`));
      for (const network of joined.get(member)!.keys())
        join(member, network, replica ? [node.name, ...numbered] : numbered);
      if (name === undefined || node.members.length === 1) continue;
      // Where services use the same container name, it holds only on a network of their own.
      const shared = nameUses.get(name.toLowerCase())!.length > 1;
      const networks = shared ? [`${node.name}.siblings`] : [...joined.get(member)!.keys()];
      for (const network of networks) {
        join(member, network, [name]);
        if (shared) node.members.forEach((sibling) => join(sibling, network));
      }
    }
  }
  return new Map([...joined].map(([member, networks]) => [member.alias, networks]));
}

/** What the containers on each named network say of it. Where two disagree, the first wins. */
export function networkSpecsOf(nodes: ReadonlyMap<string, Node>): Map<string, NetworkSpec> {
  const specs = new Map<string, NetworkSpec>();
  for (const { definition } of [...nodes.values()].flatMap(({ members }) => members)) {
    for (const [name, given] of Object.entries(definition.networks ?? {})) {
      const { aliases: _aliases, addresses: _addresses, ...spec } = given;
      specs.set(name, { ...spec, ...specs.get(name) });
    }
  }
  return specs;
}
