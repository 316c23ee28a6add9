import { failure } from '../../../../algebra/errors.js';
import { STAND_IN_SECRET, withSecret } from '../../../../algebra/secret.js';
import { hasInit } from '../../../run/init.js';
import type { Instance } from '../../../run/instance.js';
import { attachmentsOf, losesInitOnRestart } from '../blueprint.js';
import type { ContainerRun } from '../container-run.js';
import { buildInstance } from '../launch.js';
import { engineNameOf, ensureNetworks } from '../resources.js';
import { containerUnit } from '../unit.js';
import { isInitialised, isRestored, lacksTemplate, markInitialised, type Match } from './marks.js';
import type { Subject } from './survey.js';

/** What someone gets who asks for a copy of a kept service that has no template. */
export const templateFailedEarlier = (service: string): Error =>
  failure('INIT_FAILED', `Service "${service}": its isolate.prepare failed in an earlier run.`, {
    service,
    hint: 'Remove what was kept with "servicebox down". The next run then shows the cause.',
  });

/** True for a container that can be adopted as it is. */
export function isUsable(run: ContainerRun, { node, hasRecord }: Subject, match: Match): boolean {
  const { status, exit, networks } = match.state;
  if (node.definition.kind === 'job') return exit?.exitCode === 0;
  const connected =
    (networks.length > 0 || match.member.definition.shares?.network !== undefined) &&
    attachmentsOf(run, match.member).every(({ network }) => networks.includes(network));
  const hasItsInit = hasRecord || isInitialised(node, match);
  return status === 'running' && connected && !match.outlived && hasItsInit;
}

/** Takes kept containers into the run. */
export async function adopt(
  run: ContainerRun,
  { node, hostPorts }: Subject,
  matches: readonly Match[],
  initialised = true,
): Promise<Instance> {
  run.log.debug({ service: node.name }, 'adopting its kept containers');
  const handles = matches.map(({ member, resource }) => ({
    id: resource.id,
    networks: attachmentsOf(run, member),
  }));
  const connection = await run.connection();
  if (node.definition.kind !== 'job')
    await Promise.all(handles.map(async ({ id }) => connection.reopenPorts?.(id)));
  const kept = withSecret(node, matches[0]!.state.secret ?? STAND_IN_SECRET);
  const restored = matches.every(isRestored);
  return {
    ...(await buildInstance(run, kept, handles, hostPorts, { initialised, restored })),
    keptSince: Math.max(...matches.map(({ resource }) => resource.created)),
    templateFailure:
      initialised && matches.some(lacksTemplate) ? templateFailedEarlier(node.name) : undefined,
  };
}

/** Brings matching containers back into use: stopped, paused, cut off or restarted by someone else. */
export async function revive(
  run: ContainerRun,
  subject: Subject,
  matches: readonly Match[],
): Promise<Instance> {
  const { node, hasRecord } = subject;
  const restarts = ({ outlived, state }: Match): boolean =>
    outlived !== undefined || (state.status !== 'running' && state.status !== 'paused');
  const forgets =
    !hasRecord &&
    hasInit(node) &&
    losesInitOnRestart(node, matches.every(isRestored), matches[0]!.can);
  const outlived = matches.find((match) => match.outlived)?.outlived;
  if (outlived)
    run.log.info({ service: node.name }, `restarting it, because "${outlived}" has started anew`);
  const initialised =
    !forgets || matches.every((match) => !restarts(match) && isInitialised(node, match));

  await run.progress(node.name).during('start', 'starting again', async () => {
    for (const { member, resource } of matches) {
      const handle = { id: resource.id, networks: attachmentsOf(run, member) };
      const unit = containerUnit(member, handle, run.connection);
      // An init that was cut off may have left half its work in the container's memory.
      if (!initialised || outlived) await unit.stop!();
      await ensureNetworks(run, member);
      await unit.reconnect!();
      await unit.start!();
    }
  });
  for (const match of initialised ? [] : matches) {
    const name = engineNameOf(run, match.member.alias);
    const container = { id: match.resource.id, name, restored: isRestored(match) };
    run.commits.push(() => markInitialised(run, node, container));
  }
  return adopt(run, subject, matches, initialised);
}
