import type { Node } from '../../../../algebra/node.js';
import type { HostPorts } from '../../../run/addresses.js';
import { templateFailedEarlier } from '../../../run/catch-up.js';
import { hasInit } from '../../../run/init.js';
import type { Instance } from '../../../run/instance.js';
import { attachmentsOf, losesInitOnRestart } from '../blueprint.js';
import type { ContainerRun } from '../container-run.js';
import { instanceOf } from '../launch.js';
import { engineNameOf, ensureNetworks } from '../resources.js';
import { containerUnit } from '../unit.js';
import { isInitialised, isRestored, lacksTemplate, markInitialised, type Match } from './marks.js';

/** A service whose containers an earlier run has kept. */
interface Kept {
  readonly node: Node;
  readonly hostPorts: HostPorts;
}

const missingNetworks = (
  run: ContainerRun,
  { member, state }: Match,
): ReturnType<typeof attachmentsOf> =>
  attachmentsOf(run, member).filter(({ network }) => !state.networks.includes(network));

/** True for a container that can be adopted as it is. */
export function isUsable(run: ContainerRun, node: Node, match: Match): boolean {
  const { status, exit, networks } = match.state;
  if (node.definition.kind === 'job') return exit?.exitCode === 0;
  const connected =
    (networks.length > 0 || match.member.definition.shares?.network !== undefined) &&
    missingNetworks(run, match).length === 0;
  return status === 'running' && connected && !match.outlived && isInitialised(node, match);
}

/** Takes kept containers into the run. */
export async function adopt(
  run: ContainerRun,
  { node, hostPorts }: Kept,
  matches: readonly Match[],
  initialised: boolean,
): Promise<Instance> {
  run.log.debug({ service: node.name }, 'adopting its kept containers');
  const handles = matches.map(({ member, resource }) => ({
    id: resource.id,
    networks: attachmentsOf(run, member),
  }));
  const connection = await run.connection();
  if (node.definition.kind !== 'job')
    await Promise.all(handles.map(async ({ id }) => connection.reopenPorts?.(id)));
  const restored = matches.every(isRestored);
  return {
    ...(await instanceOf(run, node, handles, hostPorts, { initialised, restored })),
    keptSince: Math.max(...matches.map(({ resource }) => resource.created)),
    templateFailure:
      initialised && matches.some(lacksTemplate) ? templateFailedEarlier(node.name) : undefined,
  };
}

/** Brings matching containers back into use: stopped, paused, cut off or restarted by someone else. */
export async function revive(
  run: ContainerRun,
  candidate: Kept,
  matches: readonly Match[],
): Promise<Instance> {
  const { node } = candidate;
  const markAgain = (match: Match): void =>
    void run.commits.push(() =>
      markInitialised(run, node, {
        id: match.resource.id,
        name: engineNameOf(run, match.member.alias),
        restored: isRestored(match),
        newKey: match.newKey,
      }),
    );
  if (matches.every((match) => isUsable(run, node, match))) {
    matches.filter(({ isBehind }) => isBehind).forEach(markAgain);
    return adopt(run, candidate, matches, true);
  }
  const restarts = (match: Match): boolean =>
    match.outlived !== undefined ||
    (match.state.status !== 'running' && match.state.status !== 'paused');
  const forgets =
    hasInit(node) && losesInitOnRestart(node, matches.every(isRestored), matches[0]!.can);
  const outlived = matches.find((match) => match.outlived)?.outlived;
  if (outlived)
    run.log.info({ service: node.name }, `restarting it, because "${outlived}" has started anew`);
  const initialised =
    !forgets || matches.every((match) => !restarts(match) && isInitialised(node, match));

  await run.progress(node.name).during('start', 'starting again', async () => {
    for (const match of matches) {
      const { member, resource } = match;
      const unit = containerUnit(
        member,
        { id: resource.id, networks: attachmentsOf(run, member) },
        run.connection,
      );
      // An init that was cut off may have left half its work in the container's memory.
      if (!initialised || outlived) await unit.stop!();
      await ensureNetworks(run, member);
      await unit.reconnect!();
      await unit.start!();
    }
  });
  matches.filter(({ isBehind }) => isBehind || !initialised).forEach(markAgain);
  return adopt(run, candidate, matches, initialised);
}
