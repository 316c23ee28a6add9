// All that keeps a service out of the cache, wherever it runs.
import { posix } from 'node:path';
import { sameData } from '../../../algebra/data.js';
import { cachedInitOf } from '../../../algebra/init-parts.js';
import { localServerOf } from '../../../algebra/local-node.js';
import type { Member, Node } from '../../../algebra/node.js';
import { isCopiedByFiles } from '../../../algebra/server-copies.js';
import { evaluate } from '../../run/evaluate.js';
import { hasInit } from '../../run/init.js';
import type { Run } from '../../run/run.js';
import { dataInMemory, dataPaths, tmpfsPaths, volumesOf } from '../../run/storage.js';
import { standInDependencies, standInView } from '../identity/fingerprint.js';
import { identify } from '../identity/identify.js';

/** Why a service's state cannot all be saved, or its key would not tell when that is out of date. */
export async function findObstacle(run: Run, node: Node): Promise<string | undefined> {
  const init = cachedInitOf(node.definition);
  if (!init && !(await hasData(run, node))) return 'it has no data and no init';
  if (init && !init.key) return 'its init has no key';
  const obstacle = obstacleInFiles(run, node);
  if (obstacle) return obstacle;
  if (run.reuse && init?.isWhole === false) return 'reuse keeps it, and a step has cache: false';
  const { dependencies } = await identify(run, node);
  const [keyless] = dependencies.flatMap(({ identity }) => identity.keyless);
  if (keyless !== undefined) return `the init of "${keyless}", on which it depends, has no key`;
  return node.members.length > 0 ? obstacleInContainers(run, node) : undefined;
}

/** Says why a service is not cached. One whose `init` has a key was surely meant to be. */
export function logNotCached({ log }: Run, { name, definition }: Node, obstacle: string): void {
  const level = cachedInitOf(definition)?.key ? 'info' : 'debug';
  log[level]({ service: name }, `not cached: ${obstacle}`);
}

/** True for a service that makes files as it first starts. */
async function hasData(run: Run, node: Node): Promise<boolean> {
  if (node.members.length === 0) return localServerOf(node)?.create !== undefined;
  const images = await run.obtainImages(node);
  return node.members.some(
    (member, index) =>
      dataInMemory(member).length > 0 ||
      dataPaths(member, images[index]!).length > tmpfsPaths(member).length,
  );
}

/** Why a copy of a service's files would not be a copy of the service, if so. */
export function obstacleInFiles(run: Run, node: Node): string | undefined {
  const { definition, dependencies, members } = node;
  const volumes = volumesOf(node);
  const mounts = members.flatMap((member) => member.definition.mounts ?? []);
  const state =
    localServerOf(node)?.state ?? ('state' in definition ? definition.state : undefined);
  if (state === 'memory') return 'its state is in memory';
  if (state === 'port') return 'its data is tied to its port';
  if (dependencies.length > 0 && state !== 'files')
    return "it may keep state in its dependencies. If it does not, give it state: 'files'";
  if (mounts.some((mount) => 'from' in mount && !mount.readOnly))
    return 'it can write to a mounted folder';
  const mounted = volumes.length > 0 ? [...run.graph.nodes.values()].flatMap(volumesOf) : [];
  if (volumes.some((volume) => mounted.indexOf(volume) !== mounted.lastIndexOf(volume)))
    return 'it shares a volume';
  if (
    mounts.some(
      (mount) =>
        'volume' in mount &&
        (mount.existing || mount.subpath || (mount.driver ?? mount.driverOptions)),
    )
  )
    return 'it mounts a volume that is not plain and its own';
  if (members.some(({ definition: { shares, postStart } }) => shares ?? postStart))
    return 'it has shares or postStart';
  return members.map(obstacleInCreateOptions).find(Boolean);
}

function obstacleInCreateOptions({
  definition: { createOptions = {} },
}: Member): string | undefined {
  const host = (createOptions.HostConfig ?? {}) as Readonly<Record<string, unknown>>;
  if (host.ReadonlyRootfs) return 'its root is read-only';
  const mounts = [createOptions.Volumes, host.Binds, host.Mounts, host.Tmpfs, host.VolumesFrom];
  return mounts.some((each) => Object.keys(each ?? {}).length > 0)
    ? 'its createOptions mount something. Use mounts instead'
    : undefined;
}

const hasLateWrites = (run: Run, { name }: Node): boolean =>
  run.lateWrites !== undefined ||
  [...run.graph.nodes.values()].some(
    ({ definition, dependencies }) => definition.kind === 'job' && dependencies.includes(name),
  );

async function obstacleInContainers(run: Run, node: Node): Promise<string | undefined> {
  if (run.reuse && volumesOf(node).length > 0 && !hasInit(node))
    return 'reuse keeps its volume, which cached state would overwrite';
  const { can, info } = await run.connection();
  if (!can.snapshot) return 'this engine cannot keep the state of a container';
  // The files of a container that was restored cannot be saved again.
  if (isCopiedByFiles(node.definition) && !run.reuse && !run.branch && hasLateWrites(run, node))
    return 'its copies are servers, which need what is written after its init';

  const identified = await identify(run, node);
  const { identity, host } = identified;
  const [blindSpot] = identity.units.flatMap(({ blindSpots }) => blindSpots);
  if (blindSpot !== undefined) return blindSpot;
  const mounts = node.members.flatMap((member) => member.definition.mounts ?? []);
  if (mounts.some((mount) => 'from' in mount) && !info.sharesFiles)
    return "it mounts a folder of the engine's machine, which cannot be compared";

  const dependencies = standInDependencies(node, identified);
  for (const member of node.members) {
    const [files, moved] = [0, 1].map(
      (shift) =>
        evaluate(node, member, standInView(node, host, shift).resolved.ports, dependencies).files,
    );
    if (!sameData(files, moved)) return 'its files hold a host port, which differs in each run';
    const hidden = files!.find(({ to }) =>
      tmpfsPaths(member).some((path) => `${posix.resolve('/', to)}/`.startsWith(`${path}/`)),
    );
    if (hidden) return `its file ${hidden.to} lies on a tmpfs`;
  }
  return undefined;
}
