import { own } from '../../../algebra/data.js';
import { diff } from '../../../algebra/diff.js';
import { isServiceboxError } from '../../../algebra/errors.js';
import type { Graph } from '../../../algebra/graph.js';
import type { Member, Node } from '../../../algebra/node.js';
import { type Identity, computeIdentity } from '../../state/identity/fingerprint.js';
import { imageSpecOf, isSameCode, sharedOf } from '../../state/identity/shared.js';
import { imageRequestOf } from '../../places/container/images.js';
import type { Connection } from '../../engines/engine.js';
import type { Shared } from '../../run/instance.js';
import type { Settings } from '../../run/run.js';
import type { HandedService, Handoff } from './handoff.js';

/** What a runner that may attach has to compare with. */
export interface Comparer extends Pick<Settings, 'app' | 'imagePrefix'> {
  readonly signal: AbortSignal;
  connection(): Promise<Connection>;
}

/** Says how a shared run's services differ from those of a graph, in one line for each. */
export async function findDifferences(
  comparer: Comparer,
  graph: Graph,
  { services }: Handoff,
): Promise<string[]> {
  const missing = [...graph.nodes.keys()].filter((name) => !own(services, name));
  if (missing.length > 0) return missing.map((name) => `lacks "${name}"`);
  const identities = new Map<string, Promise<Identity>>();

  async function findChanges(node: Node, handed: HandedService): Promise<string[]> {
    const shared = handed.shared!;
    const found = imagesHere(comparer, node, handed, shared);
    const identify = async (): Promise<Identity> =>
      computeIdentity(node, {
        host: shared.host,
        imageIds: (await found).imageIds,
        dependencies: await Promise.all(
          node.dependencies.map(async (name) => ({
            node: graph.nodes.get(name)!,
            identity: await identities.get(name)!,
          })),
        ),
      });
    identities.set(node.name, identify());
    const [identity, { imageIds, present }] = await Promise.all([
      identities.get(node.name)!,
      found,
    ]);
    if (!present) return ['its containers are not on this engine'];
    const ours = sharedOf(node, identity, imageIds, shared.host);
    return [
      ...diff(shared.fields, ours.fields),
      ...(isSameCode(shared.code, ours.code) ? [] : ['other code, which no init.key describes']),
    ];
  }

  const lines = [...graph.nodes.values()].map(async (node) => {
    const changes = await findChanges(node, services[node.name]!);
    return changes.length > 0 ? `differs in "${node.name}" (${changes.join('; ')})` : [];
  });
  return (await Promise.all(lines)).flat();
}

/** The images that this runner would use, and whether its engine has the run's containers. */
async function imagesHere(
  comparer: Comparer,
  node: Node,
  { containers, isUnstarted }: HandedService,
  { images }: Shared,
): Promise<{ imageIds: string[]; present: boolean }> {
  if (node.members.length === 0) return { imageIds: [], present: true };
  const connection = await comparer.connection().catch((error: unknown) => {
    if (isServiceboxError(error) && error.code === 'ENGINE_UNAVAILABLE') return undefined;
    throw error;
  });
  if (connection === undefined) {
    // A process that has only the run's variable compares images by their names.
    const imageIds = node.members.map((member, index) =>
      images[index]?.spec === imageSpecOf(member) ? images[index].id : 'another',
    );
    return { imageIds, present: true };
  }
  const [imageIds, states] = await Promise.all([
    Promise.all(node.members.map((member) => findImageId(comparer, connection, node, member))),
    Promise.all((isUnstarted ? [] : containers).map(({ id }) => connection.inspect(id))),
  ]);
  return { imageIds, present: states.every((state) => state !== undefined) };
}

/** Pulls nothing. A build is skipped by the engine where nothing has changed. */
async function findImageId(
  comparer: Comparer,
  connection: Connection,
  node: Node,
  member: Member,
): Promise<string> {
  const request = imageRequestOf(comparer, node, member);
  const image = await (typeof request.source === 'string'
    ? connection.inspectImage(request.source, request.platform)
    : connection.image(
        { ...request, pull: 'never' },
        { signal: comparer.signal, onProgress() {} },
      ));
  return image?.id ?? 'another';
}
