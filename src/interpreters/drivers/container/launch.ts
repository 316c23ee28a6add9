import type { FileSpec } from '../../../algebra/container.js';
import { isServiceboxError } from '../../../algebra/errors.js';
import type { Member, Node } from '../../../algebra/node.js';
import { portTaken } from '../../../registry/port-registry.js';
import type { ContainerRequest } from '../../engines/engine.js';
import { LABEL } from '../../engines/labels.js';
import { type HostPorts, hostView, takePorts } from '../../run/addresses.js';
import type { ContainerHandle, Instance } from '../../run/instance.js';
import type { Run } from '../../run/run.js';
import { type Blueprint, blueprintOf, isForgetful } from './blueprint.js';
import type { LocalImage } from './images.js';
import { labelsOf, make, nameOn, type Owned, shared, volumesOf } from './resources.js';
import { containerUnit } from './unit.js';

/** Changes the request for one container, which is how reuse and the cache have their say. */
export type Adjust = (
  request: ContainerRequest,
  member: Member,
  blueprint: Blueprint,
) => Promise<ContainerRequest> | ContainerRequest;

/** A container that has been created. */
export interface Created extends ContainerHandle {
  readonly member: Member;
  /** What is still to be copied in before it starts. */
  readonly files: readonly FileSpec[];
  readonly owned: Owned;
}

/** The new containers of one service. */
export interface Launch {
  /** Creates them side by side, once. */
  create(): Promise<Created[]>;
  /** Creates them if need be, and starts them in their order. */
  start(): Promise<Created[]>;
  /** Removes all that was created, also after a failure. */
  remove(): Promise<void>;
}

const PORT_ATTEMPTS = 32;

/** Prepares to launch a service's containers. `taken` may hold ports already, and gains the rest. */
export function launch(
  run: Run,
  node: Node,
  images: readonly LocalImage[],
  taken: HostPorts,
  adjust: Adjust = (request) => request,
): Launch {
  const service = node.name;
  const progress = run.progress(service);
  let creating: Promise<Created[]> | undefined;

  const attempts: Promise<Created>[] = [];

  function createOne(member: Member): Promise<Created> {
    attempts.push(createContainer(member));
    return attempts.at(-1)!;
  }

  async function createContainer(member: Member): Promise<Created> {
    const connection = await run.connection();
    const { info } = connection;
    const [blueprint] = await Promise.all([
      takePorts(run, member.ports, taken, ({ bind }) =>
        info.sharesPorts ? (bind ?? info.bind) : undefined,
      ).then(() => blueprintOf(run, node, member, taken)),
      ...[...run.graph.networks.get(member.alias)!.keys()].map((name) =>
        shared(run, 'network', name),
      ),
      ...volumesOf(node).map((name) => shared(run, 'volume', name)),
    ]);
    if (!info.sharesFiles && blueprint.mounts.some(({ type }) => type === 'bind')) {
      const advice =
        "a mount's source is a path on the engine's machine. Use files to copy from this one";
      run.log.warn({ service }, `the engine does not see this machine's files, and ${advice}`);
    }
    const request = await adjust(
      {
        ...blueprint,
        name: nameOn(run, member.alias, { reused: false }),
        image: images[node.members.indexOf(member)]!.reference,
        labels: {
          ...labelsOf(run, service),
          [LABEL.alias]: member.alias,
          [LABEL.kind]: node.definition.kind,
        },
      },
      member,
      blueprint,
    );
    const owned = await make(run, { type: 'container', name: request.name, service }, () =>
      connection.create(request),
    );
    return { id: owned.id, networks: request.networks, member, files: request.files ?? [], owned };
  }

  async function startOne(first: Created): Promise<Created> {
    const connection = await run.connection();
    for (let created = first, attempt = 1; ; created = await createOne(created.member), attempt++) {
      try {
        const { id, files } = created;
        if (files.length > 0) await run.ledger.track(connection.copyIn(id, files));
        run.signal.throwIfAborted();
        await run.ledger.track(connection.start(id));
        return created;
      } catch (error) {
        if (!isServiceboxError(error) || error.code !== 'PORT_UNAVAILABLE') throw error;
        giveUpPorts(run, created.member, taken, error, attempt < PORT_ATTEMPTS);
        progress.detail('the engine refused a port, so it gets another');
        await created.owned.remove();
      }
    }
  }

  const create = (): Promise<Created[]> =>
    (creating ??= progress.during('create', 'being created', () =>
      Promise.all(node.members.map(createOne)),
    ));

  return {
    create,
    async remove() {
      await Promise.all(
        attempts.map((each) =>
          each.then(
            ({ owned }) => owned.remove(),
            () => {},
          ),
        ),
      );
    },
    async start() {
      const all = await create();
      return progress.during('start', 'starting', async () => {
        const started: Created[] = [];
        for (const created of all) started.push(await startOne(created));
        return started;
      });
    },
  };
}

/** Forgets the ports that the engine refused, or throws when no other port would do. */
function giveUpPorts(
  run: Run,
  member: Member,
  taken: HostPorts,
  refusal: Error,
  mayRetry: boolean,
): void {
  const named = member.ports.filter(({ name }) =>
    new RegExp(`\\b${taken.get(name)}\\b`).test(refusal.message),
  );
  const suspects = named.length > 0 ? named : member.ports;
  const movable = suspects.filter(({ fixed }) => fixed === undefined);
  const [only, ...others] = suspects;
  if (only?.fixed !== undefined && others.length === 0)
    throw portTaken(only.fixed, only.protocol, refusal);
  if (movable.length === 0 || !mayRetry) throw refusal;
  for (const { name, protocol } of movable) {
    run.ports.refuse(taken.get(name)!, protocol);
    taken.delete(name);
  }
}

/** The instance of a service whose containers have started. */
export async function instanceOf(
  run: Run,
  node: Node,
  containers: readonly ContainerHandle[],
  taken: HostPorts,
  state: { initialised: boolean; restored: boolean },
): Promise<Instance> {
  const { info } = await run.connection();
  return {
    node,
    view: hostView(node, taken, info.host),
    units: node.members.map((member, index) =>
      containerUnit(member, containers[index]!, run.connection),
    ),
    guard: run.guard,
    initialised: state.initialised,
    forgetful: isForgetful(node, state.restored),
  };
}
