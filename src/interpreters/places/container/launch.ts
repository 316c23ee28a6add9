import {
  circumstanceOf,
  isServiceboxError,
  type ServiceboxError,
} from '../../../algebra/errors.js';
import type { Member, Node } from '../../../algebra/node.js';
import { SECRET_VARIABLE, STAND_IN_SECRET, withSecret } from '../../../algebra/secret.js';
import { tuned } from '../../../algebra/tuning.js';
import { portTaken } from '../../../registry/port-registry.js';
import type { ContainerRequest } from '../../engines/engine.js';
import { LABEL } from '../../engines/labels.js';
import { type HostPorts, hostView, takePorts } from '../../run/addresses.js';
import type { ContainerHandle, Instance } from '../../run/instance.js';
import type { ContainerRun, Owned } from './container-run.js';
import {
  type Blueprint,
  resolveBlueprint,
  publishedHosts,
  losesInitOnRestart,
} from './blueprint.js';
import type { LocalImage } from '../../engines/engine.js';
import { labelsOf, createOwned, engineNameOf, ensureNetworks, ensureVolumes } from './resources.js';
import { runHooks, runPreStop } from './hooks.js';
import { containerUnit } from './unit.js';

/**
 * Changes the request for one container, which is how reuse and the cache have their say. The
 * blueprint has the stand-in for the service's secret.
 */
export type Adjust = (
  request: ContainerRequest,
  member: Member,
  blueprint: Blueprint,
) => Promise<ContainerRequest> | ContainerRequest;

/** A container that has been created. */
export interface Created extends ContainerHandle {
  readonly member: Member;
  readonly owned: Owned;
}

/** The new containers of one service. */
export interface Launch {
  /** Creates the service's containers side by side, once. */
  create(): Promise<Created[]>;
  /** Creates the containers if need be, and starts them in their order. */
  start(): Promise<Created[]>;
  /** Removes all that was created, also after a failure. */
  remove(): Promise<void>;
}

/** True for an engine's refusal of a host port. */
export const isPortTaken = (error: unknown): error is ServiceboxError =>
  isServiceboxError(error) && error.code === 'PORT_UNAVAILABLE';

const PORT_ATTEMPTS = 32;

/** Prepares to launch a service's containers. `hostPorts` may hold ports already, and gains the rest. */
export function launch(
  run: ContainerRun,
  node: Node,
  images: readonly LocalImage[],
  hostPorts: HostPorts,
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
      takePorts(run, member.ports, hostPorts, ({ bind }) =>
        info.sharesPorts ? (bind ?? info.bind) : undefined,
      ).then(() => resolveBlueprint(run, node, member, hostPorts)),
      ensureNetworks(run, member),
      ensureVolumes(run, node, member),
    ]);
    if (!info.sharesFiles && blueprint.mounts.some(({ type }) => type === 'bind')) {
      const advice =
        "a mount's source is a path on the engine's machine. Use files to copy from this one";
      run.log.warn({ service }, `the engine does not see this machine's files, and ${advice}`);
    }
    if (blueprint.settings.restart && !connection.can.restart)
      run.log.info({ service }, 'this engine does not start it again if it exits');
    const hasSecret = node.secret !== STAND_IN_SECRET;
    const closeLoopback = info.entersByLoopback ? node.definition.closeLoopback : undefined;
    const env = closeLoopback?.(blueprint.env) ?? blueprint.env;
    const request = await adjust(
      {
        ...blueprint,
        env: run.reuse && hasSecret ? { ...env, [SECRET_VARIABLE]: node.secret } : env,
        command:
          member === node.members[0]
            ? tuned(blueprint.command, node.definition.tuning)
            : blueprint.command,
        name: engineNameOf(run, member.alias, { reused: false }),
        image: images[node.members.indexOf(member)]!.reference,
        pull: member.definition.pull,
        labels: {
          ...labelsOf(run, service),
          [LABEL.alias]: member.alias,
          [LABEL.kind]: node.definition.kind,
        },
      },
      member,
      hasSecret
        ? await resolveBlueprint(run, withSecret(node, STAND_IN_SECRET), member, hostPorts)
        : blueprint,
    );
    const beforeRemoval =
      member.definition.preStop &&
      ((id: string): Promise<void> => runPreStop(connection, id, member, run.log));
    const owned = await createOwned(
      run,
      { type: 'container', name: request.name, service, beforeRemoval },
      () => connection.create(request),
    );
    return { id: owned.id, networks: request.networks, member, owned };
  }

  async function startOne(first: Created): Promise<Created> {
    const connection = await run.connection();
    for (let created = first, attempt = 1; ; created = await createOne(created.member), attempt++) {
      try {
        run.signal.throwIfAborted();
        await run.undoLog.track(
          connection.start(created.id, { signal: run.signal, onProgress: progress.detail }),
        );
        await runHooks(connection, created.id, created.member, 'postStart', run.signal);
        return created;
      } catch (error) {
        if (!isPortTaken(error)) throw error;
        giveUpPorts(run, created.member, hostPorts, error, attempt < PORT_ATTEMPTS);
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
  run: ContainerRun,
  member: Member,
  hostPorts: HostPorts,
  refusal: Error,
  mayRetry: boolean,
): void {
  const circumstance = circumstanceOf(refusal);
  const taken = circumstance?.kind === 'portTaken' ? circumstance.ports : [];
  const named = member.ports.filter(({ name }) => taken.includes(hostPorts.get(name)!));
  const suspects = named.length > 0 ? named : member.ports;
  const movable = suspects.filter(({ fixed }) => fixed === undefined);
  const [only, ...others] = suspects;
  if (only?.fixed !== undefined && others.length === 0)
    throw portTaken(only.fixed, only.protocol, refusal);
  if (movable.length === 0 || !mayRetry) throw refusal;
  for (const { name, protocol } of movable) {
    run.ports.refuse(hostPorts.get(name)!, protocol);
    hostPorts.delete(name);
  }
}

/** The instance of a service whose containers have started. */
export async function buildInstance(
  run: ContainerRun,
  node: Node,
  containers: readonly ContainerHandle[],
  hostPorts: HostPorts,
  state: { initialised: boolean; restored: boolean },
): Promise<Instance> {
  return {
    node,
    view: hostView(node, hostPorts, await publishedHosts(run)),
    units: node.members.map((member, index) =>
      containerUnit(member, containers[index]!, run.connection),
    ),
    guard: run.guard,
    log: run.log,
    initialised: state.initialised,
    losesInit: losesInitOnRestart(node, state.restored, (await run.connection()).can),
  };
}
