import type { Member, Node } from '../../../../algebra/node.js';
import type { Capabilities, ContainerState, Resource } from '../../../engines/engine.js';
import { LABEL } from '../../../engines/labels.js';
import { hasInit } from '../../../run/init.js';
import { hashOf } from '../../../system/files.js';
import { losesInitOnRestart } from '../blueprint.js';
import type { ContainerRun } from '../container-run.js';
import type { ReuseLabel } from './label.js';

// A kept container's mark says that its `init` is done. Stored containers depend on these marks.

/** A kept container, and the part of its spec that it is for. */
export interface Match {
  readonly member: Member;
  readonly resource: Resource;
  readonly label: ReuseLabel;
  readonly state: ContainerState;
  /** What its engine can do. */
  readonly can: Capabilities;
  /** A dependency that has lost its data since this container started. */
  readonly outlived: string | undefined;
}

/** Ends the mark of a container whose `isolate.prepare` failed. */
const NO_TEMPLATE = 'no-template';

/** In a mark of the first releases, it starts the `init.key` that new migrations have given it. */
const NEW_KEY = 'key-';

/** A container that started this soon after its create has not been restarted. */
const FIRST_START = 5_000;

/** True for a container that was started from the cache. */
export const isRestored = ({ resource }: Match): boolean => Boolean(resource.labels[LABEL.cache]);

/** True for a container whose `isolate.prepare` failed. */
export const lacksTemplate = ({ resource: { mark = '' } }: Match): boolean =>
  mark.endsWith(NO_TEMPLATE);

/** The field `init.key` that a container's mark holds, if it holds one. */
export function keyInMark({ mark = '' }: Resource): string | undefined {
  const part = mark.split('.').find((each) => each.startsWith(NEW_KEY));
  return part?.replace(NEW_KEY, '#');
}

/** Where a restart loses the result of `init`, the mark holds for one start, whoever restarts it. */
const initMarkOf = (
  node: Node,
  { startedAt }: ContainerState,
  restored: boolean,
  can: Capabilities,
): string => (hasInit(node) && losesInitOnRestart(node, restored, can) ? hashOf(startedAt, 8) : '');

/** Notes on a container that its `init` is done. */
export async function markInitialised(
  run: ContainerRun,
  node: Node,
  container: { id: string; name: string; restored: boolean },
): Promise<void> {
  const connection = await run.connection();
  const parts = [
    initMarkOf(node, (await connection.inspect(container.id))!, container.restored, connection.can),
    run.instances.get(node.name)!.templateFailure && NO_TEMPLATE,
  ];
  await connection.setMark(container, parts.filter(Boolean).join('.'));
}

/** The part of a mark that stands for one start, if it has one. */
const startInMark = ({ mark = '' }: Resource): string =>
  mark.split('.').find((part) => part !== NO_TEMPLATE && !part.startsWith(NEW_KEY)) ?? '';

/** True when a container's mark was for an earlier start. */
export const wasRestarted = ({ resource, state }: Match): boolean =>
  !['', hashOf(state.startedAt, 8)].includes(startInMark(resource));

/** True when a container still holds the result of its `init`. */
export function isInitialised(node: Node, match: Match): boolean {
  const { state, resource } = match;
  const mark = startInMark(resource);
  if (mark === initMarkOf(node, state, isRestored(match), match.can)) return true;
  // Format 1 gave no mark to some services that lose their init in a restart, so their times decide.
  const restarted = Date.parse(state.startedAt) > resource.created + FIRST_START;
  return mark === '' && !(restarted && node.definition.init);
}
