// An app's containers, networks and volumes, as the command line sees them.
import { STOP_TIMEOUT } from '../../../../algebra/container.js';
import { own } from '../../../../algebra/data.js';
import { failure } from '../../../../algebra/errors.js';
import type { Node } from '../../../../algebra/node.js';
import { onDiskOf } from '../../../../algebra/on-disk.js';
import { STAND_IN_SECRET, withSecret } from '../../../../algebra/secret.js';
import type { View } from '../../../../algebra/wiring.js';
import { listAll, removeAll } from '../../../crash-cleanup/sweep.js';
import type { Connection, Resource } from '../../../engines/engine.js';
import { FOR_TESTS, isKept, LABEL } from '../../../engines/labels.js';
import { hostView } from '../../../run/addresses.js';
import type { Holdings, Server, Whose } from '../../../state/kept/inventory.js';
import { heirAmong, isInherited } from '../../../state/kept/scope.js';
import { defaultLogger } from '../../../system/log.js';
import { runPreStop } from '../hooks.js';
import { readReuseLabel } from './label.js';
import { isAddedVolume } from './volumes.js';

const ANY_ADDRESS = /^(|0\.0\.0\.0|::1?|127\.0\.0\.1)$/;

/** A service as the host sees it. `containers` are those that were kept with it. */
async function readView(
  connection: Connection,
  node: Node,
  containers: readonly Resource[],
): Promise<View> {
  const notUp = (why: string): Error =>
    failure('NOT_READY', `Service "${node.name}" ${why}.`, {
      service: node.name,
      hint: 'Run "servicebox up" first.',
    });
  const withAlias = (alias: string): Resource | undefined =>
    containers.find(({ labels }) => labels[LABEL.alias] === alias);
  const taken = node.members.flatMap(({ alias, ports }) => {
    const container = withAlias(alias);
    if (!container || !(container.running || node.definition.kind === 'job'))
      throw notUp('is not up');
    return ports.map(({ name }): [string, number] => {
      const had = own(readReuseLabel(container.labels)?.ports ?? {}, name);
      if (had === undefined) throw notUp(`was started without its port "${name}"`);
      return [name, had.port];
    });
  });
  const hostOf = (alias: string): string =>
    connection.hostOf?.(withAlias(alias)!.name) ?? connection.info.host;
  const state = await connection.inspect(withAlias(node.name)!.id);
  return hostView(withSecret(node, state?.secret ?? STAND_IN_SECRET), new Map(taken), hostOf);
}

/** True for a container of the first releases that its data would go with, or the only record of that. */
async function holdsItsData(connection: Connection, container: Resource): Promise<boolean> {
  if (!isInherited(container) || container.labels[LABEL.kind] === 'job') return false;
  const { mounts = [] } = (await connection.inspect(container.id)) ?? {};
  const hasInit = readReuseLabel(container.labels)?.fields['init.key'] !== undefined;
  return mounts.some(({ type, isAnonymous }) => type === 'volume' && (isAnonymous || hasInit));
}

function serverOf(connection: Connection, container: Resource, all: readonly Resource[]): Server {
  const { id, name, labels } = container;
  const alias = labels[LABEL.alias]!;
  const keptFor = labels[LABEL.keptFor];
  const keptWithIt = all.filter((each) => isKept(each) && each.labels[LABEL.keptFor] === keptFor);
  return {
    service: labels[LABEL.service] ?? '',
    alias,
    name,
    id,
    keptFor: !isKept(container) ? undefined : keptFor === FOR_TESTS ? 'tests' : 'up',
    isRunning: container.running === true,
    entrance: { connection, id },
    async describe() {
      const state = await connection.inspect(id);
      if (state === undefined) return undefined;
      const ports = state.ports.map(({ hostPort, containerPort, protocol, bind }) => ({
        host: connection.hostOf?.(name) ?? (ANY_ADDRESS.test(bind) ? connection.info.host : bind),
        port: hostPort,
        containerPort,
        protocol,
      }));
      return { status: state.status, exitCode: state.exit?.exitCode, ports };
    },
    view: (node) => readView(connection, node, keptWithIt),
    logs: (request, onText) => connection.logs(id, request, onText),
    async losesDataOnStop(node) {
      if (!isInherited(container) || !container.running) return false;
      if (node && !onDiskOf(node.definition)) return false;
      return (await connection.inspect(id))?.mounts.some(({ type }) => type === 'tmpfs') ?? false;
    },
    async stop(node, { timeout, onlyHooks }) {
      const member = node?.members.find((each) => each.alias === alias);
      if (member?.definition.preStop) await runPreStop(connection, id, member, defaultLogger());
      if (!onlyHooks && keptFor !== FOR_TESTS)
        await connection.stop(id, timeout ?? member?.definition.stopTimeout ?? STOP_TIMEOUT);
    },
    async remove({ withData }) {
      if (!withData && (await holdsItsData(connection, container))) return undefined;
      await connection.remove('container', id);
      return container;
    },
  };
}

/** What an engine has of an app, or of all apps. */
export async function containerHoldings(
  connection: Connection,
  { app, checkout }: Whose,
): Promise<Holdings> {
  const list = (): Promise<Resource[]> => listAll(connection, { [LABEL.app]: app ?? '' });
  const all = await list();
  const heir = app === undefined ? undefined : heirAmong(app, all);
  const keptForOf = (each: Resource): string | undefined =>
    isInherited(each) ? heir : each.labels[LABEL.keptFor];
  const isOurs = (each: Resource): boolean =>
    checkout === undefined || [undefined, checkout, FOR_TESTS].includes(keptForOf(each));
  const containers = all
    .filter((each) => each.type === 'container' && each.labels[LABEL.alias] && isOurs(each))
    .sort((a, b) => a.created - b.created);
  return {
    servers: containers.map((each) => serverOf(connection, each, containers)),
    checkouts: all.filter(isKept).flatMap((each) => keptForOf(each) ?? []),
    async removeRest({ services, withData, sparesNamedVolumes }) {
      const left = (await list()).filter(isKept).filter(isOurs);
      const staying = left.filter(({ type }) => type === 'container');
      const isWanted = ({ labels }: Resource): boolean =>
        services?.includes(labels[LABEL.service]!) ?? true;
      const rest = left.filter((each) => {
        // A container that stays could not start again without its network.
        if (each.type === 'network') return !services && staying.length === 0;
        if (each.type !== 'volume' || !isWanted(each)) return false;
        // What is kept for tests goes with its containers.
        if (keptForOf(each) === FOR_TESTS)
          return !staying.some((other) => keptForOf(other) === FOR_TESTS && isWanted(other));
        return withData && (!sparesNamedVolumes || isAddedVolume(each.name));
      });
      return { removed: rest, problems: await removeAll(connection, rest) };
    },
  };
}
