import { isPlainObject, own } from '../algebra/data.js';
import type { Graph } from '../algebra/graph.js';
import type { Node } from '../algebra/node.js';
import { registryFromJSON } from '../registry/json.js';
import { entriesOf, type RegistryJSON, registryOf, viewOfEntry } from '../registry/registry.js';
import { containerUnit } from './containers/unit.js';
import type { Connection } from './engine.js';
import { hashOf } from './files.js';
import { execOnHost } from './host/process.js';
import type { ContainerHandle, Instance, Unit } from './lifecycle/instance.js';
import type { Stack } from './lifecycle/up.js';
import { noGuard } from './lifetime/guard.js';
import type { Settings } from './settings.js';

const PREFIX = 'SERVICEBOX_RUN_';

/** What a process that owns a run tells its children. Every later release must read format 1. */
interface Handoff {
  readonly format: 1;
  readonly app: string;
  readonly registry: RegistryJSON;
  readonly services: Readonly<Record<string, Handed>>;
}

interface Handed {
  readonly signature: string;
  readonly forgetful: boolean;
  readonly containers: readonly ContainerHandle[];
}

// Functions cannot be compared across processes, and JSON leaves them out.
const signatureOf = ({ definition, dependencies }: Node): string =>
  hashOf({ ...definition, dependsOn: [...dependencies].sort(), ready: undefined });

/** The variable by which child processes attach to a stack. */
export function handoffOf(app: string, { registry, instances }: Stack): Record<string, string> {
  const services = [...instances].map(([name, { node, units, forgetful }]): [string, Handed] => [
    name,
    {
      signature: signatureOf(node),
      forgetful,
      containers: units.flatMap(({ container }) =>
        container ? { id: container.id, networks: container.networks } : [],
      ),
    },
  ]);
  const handoff: Handoff = {
    format: 1,
    app,
    registry: registry.toJSON(),
    services: Object.fromEntries(services),
  };
  const name = PREFIX + hashOf([app, [...instances.keys()].sort()], 12).toUpperCase();
  return { [name]: JSON.stringify(handoff) };
}

/** A stack that another process owns, and how to let go of it. */
export interface Attached extends Stack {
  letGo(): Promise<void>;
}

/** Attaches to an inherited run of this app that has every service of the graph, as specified. */
export function attach({ app, engine, log }: Settings, graph: Graph): Attached | undefined {
  const nodes = [...graph.nodes.values()];
  const runs = Object.keys(process.env).flatMap((name) =>
    name.startsWith(PREFIX) ? parse(process.env[name]) : [],
  );
  const differing = ({ services }: Handoff): string[] =>
    nodes
      .filter((node) => own(services, node.name)?.signature !== signatureOf(node))
      .map(({ name }) => `"${name}"`);
  const ours = runs.filter((each) => each.app === app);
  const handoff = ours.find((each) => differing(each).length === 0);
  if (handoff === undefined) {
    const names = ours[0] && differing(ours[0]).join(', ');
    if (names)
      log.info(
        {},
        `starting its own services, because the shared run lacks or differs in ${names}`,
      );
    return undefined;
  }

  let connecting: Promise<Connection> | undefined;
  const connection = (): Promise<Connection> => (connecting ??= engine.connect({ log }));
  const entries = entriesOf(registryFromJSON(handoff.registry)).filter(({ name }) =>
    graph.nodes.has(name),
  );
  const instances = entries.map((entry): [string, Instance] => {
    const node = graph.nodes.get(entry.name)!;
    const { containers, forgetful } = handoff.services[entry.name]!;
    const elsewhere: Unit = {
      alias: node.name,
      exec: (command, o) => execOnHost(command, { ...o, guard: noGuard }),
    };
    const units = node.members.map((member, index) =>
      containerUnit(member, containers[index]!, connection),
    );
    const view = viewOfEntry(entry);
    return [
      entry.name,
      { node, view, units: entry.onHost ? [elsewhere] : units, initialised: true, forgetful },
    ];
  });
  log.debug({}, 'attached to the shared run');
  return {
    registry: registryOf(entries),
    instances: new Map(instances),
    letGo: async () => (await connecting?.catch(() => undefined))?.close(),
  };
}

function parse(text: string | undefined): Handoff[] {
  try {
    const data: unknown = JSON.parse(text ?? '');
    return isPlainObject(data) && data.format === 1 && isPlainObject(data.services)
      ? [data as unknown as Handoff]
      : [];
  } catch {
    return [];
  }
}
