import type { NetworkSpec } from '../algebra/container.js';
import { mapValues, own } from '../algebra/data.js';
import { failure } from '../algebra/errors.js';
import { graphOf } from '../algebra/graph.js';
import { orThrow } from '../algebra/result.js';
import type { Graph } from '../algebra/graph.js';
import type { DeclaredPort, Node } from '../algebra/node.js';
import * as is from '../algebra/validation/rules.js';
import type { Spec } from '../index.js';
import { defaultLogger, withoutPasswords } from '../interpreters/system/log.js';
import type { Logger } from '../interpreters/system/log.js';
import { defined, ifSet } from './translate/subject.js';
import { containerEntry, type Sections } from './write/container.js';
import { healthcheckEntry, type Readiness, readinessOf } from './write/readiness.js';
import { HOST, wiringFor } from './write/wiring.js';
import { toYaml } from './write/yaml.js';

/** Options of `toCompose`. */
export interface ToComposeOptions {
  /** Is told what Compose cannot express. Default: lines on standard error. */
  readonly logger?: Pick<Logger, 'warn'>;
}

const optionRules = is.fields({
  logger: is.must('a logger', (value) => typeof (value as Logger | null)?.warn === 'function'),
});

/**
 * Writes specs, and all that they depend on, as a Compose file. What Compose cannot express is
 * logged as a warning, and noted in a comment at the top.
 *
 * @example
 * ```ts
 * import { toCompose } from 'servicebox/compose';
 * import { postgres, redis } from 'servicebox/services';
 *
 * console.log(toCompose([postgres(), redis()]));
 * ```
 */
export function toCompose(specs: readonly Spec[], options: ToComposeOptions = {}): string {
  const problems = optionRules(options, 'options');
  if (problems.length > 0) throw failure('INVALID_SPEC', 'Cannot call toCompose:', { problems });
  const graph = orThrow(graphOf(specs));
  const notes: string[] = [];
  const yaml = toYaml(documentOf(graph, notes), notes);
  const logger = options.logger ? withoutPasswords(options.logger) : defaultLogger();
  for (const note of notes) logger.warn({}, note);
  return yaml;
}

function documentOf(graph: Graph, notes: string[]): object {
  const { hostPort, wire } = wiringFor(graph);
  const services = new Map<string, object>();
  const networks = new Map<string, object>();
  const sections: Sections = { volumes: new Map(), configs: new Map() };
  const readiness = new Map<Node, Readiness>();

  for (const node of graph.nodes.values()) {
    const { definition, members } = node;
    const note = (text: string): void => void notes.push(`Service "${node.name}": ${text}`);
    const lose = (what: string): void => note(`Compose cannot express ${what}, so it is left out.`);
    if (members.length === 0) {
      const ports = node.ports
        .map((port) => `${port.name} at ${HOST}:${hostPort(port)}`)
        .join(', ');
      note(`it runs on the host, so it is left out.${ports && ` Containers expect ${ports}.`}`);
      continue;
    }
    const { healthy, lost } = readiness.set(node, readinessOf(node)).get(node)!;
    lost.forEach(lose);
    for (const hook of ['init', 'isolate'] as const) if (definition[hook]) lose(hook);
    if (definition.kind === 'job' && definition.timeout !== undefined) lose('timeout');
    const dependencies = node.dependencies.map((name) => graph.nodes.get(name)!);
    const usesHost = dependencies.some((each) => each.members.length === 0);

    for (const member of members) {
      const { launch, pinned } = wire(node, member);
      for (const [{ name }, number] of pinned) {
        note(
          `it reads the host port of "${name}" before it starts, so that is fixed at ${number}.`,
        );
      }
      const entry = containerEntry(member, launch, sections, lose);
      const joined = [...(entry.network_mode ? [] : graph.networks.get(member.alias)!)].map(
        ([network, names]) => {
          const definition = networkEntry(graph.networkSpecs.get(network) ?? {});
          if (network !== 'default' || ifSet(definition)) networks.set(network, definition);
          const addresses = member.definition.networks?.[network]?.addresses ?? [];
          return [
            network,
            defined({
              aliases: ifSet(names.filter((name) => name !== member.alias)),
              ipv4_address: addresses.find((each) => !each.includes(':')),
              ipv6_address: addresses.find((each) => each.includes(':')),
            }),
          ] as const;
        },
      );
      const implied = joined.every(
        ([network, attachment]) => network === 'default' && !ifSet(attachment),
      );
      const hosts = {
        ...(usesHost && { [HOST]: 'host-gateway' }),
        ...member.definition.extraHosts,
      };
      services.set(member.alias, {
        ...entry,
        ports: ifSet(member.ports.map((port) => portEntry(port, port.fixed ?? pinned.get(port)))),
        healthcheck: healthcheckEntry(healthy.get(member) ?? member.definition.healthcheck),
        depends_on: ifSet(dependsOnEntry(node, dependencies, readiness)),
        networks: implied ? undefined : Object.fromEntries(joined),
        extra_hosts: ifSet(Object.entries(hosts).map((host) => host.join(':'))),
        'x-servicebox': definition.kind === 'job' ? { job: true } : undefined,
      });
    }
  }
  const optional = mapValues({ networks, ...sections }, (all) => ifSet(Object.fromEntries(all)));
  return { services: Object.fromEntries(services), ...optional };
}

const networkEntry = ({
  existing,
  driver,
  driverOptions,
  internal,
  ipv6,
  subnets,
}: NetworkSpec): object =>
  defined({
    external: existing,
    driver,
    driver_opts: driverOptions,
    internal,
    enable_ipv6: ipv6,
    ipam: subnets && {
      config: subnets.map(({ subnet, gateway, range }) => ({ subnet, gateway, ip_range: range })),
    },
  });

function portEntry(port: DeclaredPort, host: number | undefined): string {
  const { bind = '127.0.0.1', containerPort, protocol } = port;
  const address = bind.includes(':') ? `[${bind}]` : bind;
  return `${address}:${host ?? ''}:${containerPort}${protocol === 'udp' ? '/udp' : ''}`;
}

function dependsOnEntry(
  { definition: { waitFor = {} } }: Node,
  dependencies: readonly Node[],
  readiness: ReadonlyMap<Node, Readiness>,
): object {
  const entries = dependencies.flatMap((other) =>
    other.members.map((member) => {
      let condition = 'service_started';
      if (own(waitFor, other.name) !== 'started') {
        if (other.definition.kind === 'job') condition = 'service_completed_successfully';
        else if (readiness.get(other)!.healthy.has(member)) condition = 'service_healthy';
      }
      return [member.alias, { condition, required: other.definition.optional ? false : undefined }];
    }),
  );
  return Object.fromEntries(entries) as object;
}
