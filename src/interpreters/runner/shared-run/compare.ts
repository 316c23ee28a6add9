import { own } from '../../../algebra/data.js';
import { diff } from '../../../algebra/diff.js';
import { isServiceboxError } from '../../../algebra/errors.js';
import type { Graph } from '../../../algebra/graph.js';
import { withPrefix } from '../../../algebra/image.js';
import type { Member, Node } from '../../../algebra/node.js';
import {
  type Identity,
  identityOf,
  providedField,
} from '../../drivers/container/identity/fingerprint.js';
import type { Connection } from '../../engines/engine.js';
import { FORMAT, LABEL } from '../../engines/labels.js';
import type { Settings } from '../options.js';
import {
  type CodeOrigin,
  codeOriginOf,
  type HandedService,
  type Handoff,
  imageSpecOf,
  type Shared,
  signatureOf,
} from './handoff.js';

/** What a runner that may attach has to compare with. */
export interface Comparer extends Pick<Settings, 'app' | 'imagePrefix'> {
  readonly signal: AbortSignal;
  connection(): Promise<Connection>;
}

/** What a shared run says of a service. Those who attach get its provided values, so they count. */
export const sharedOf = (
  node: Node,
  { fields }: Identity,
  imageIds: readonly string[],
  host: string,
): Shared => ({
  fields: { ...fields, provides: providedField(node, host) },
  images: node.members.map((member, index) => ({
    id: imageIds[index]!,
    spec: imageSpecOf(member),
  })),
  host,
  code: codeOriginOf(node),
});

/** Says how a shared run's services differ from those of a graph, in one line for each. */
export async function differencesOf(
  comparer: Comparer,
  graph: Graph,
  { services }: Handoff,
): Promise<string[]> {
  const missing = [...graph.nodes.keys()].filter((name) => !own(services, name));
  if (missing.length > 0) return missing.map((name) => `lacks "${name}"`);
  const identities = new Map<string, Promise<Identity>>();

  async function changesOf(node: Node, handed: HandedService): Promise<string[]> {
    const { shared } = handed;
    if (shared === undefined) return handed.signature === signatureOf(node) ? [] : ['its spec'];
    const found = imagesHere(comparer, node, handed, shared);
    const identify = async (): Promise<Identity> =>
      identityOf(node, {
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
    const changes = await changesOf(node, services[node.name]!);
    return changes.length > 0 ? `differs in "${node.name}" (${changes.join('; ')})` : [];
  });
  return (await Promise.all(lines)).flat();
}

function isSameCode(theirs: CodeOrigin | undefined, ours: CodeOrigin | undefined): boolean {
  if (theirs === undefined || ours === undefined) return theirs === ours;
  if (theirs.library === ours.library && theirs.serial !== ours.serial) return false;
  return theirs.file === undefined || ours.file === undefined || theirs.file === ours.file;
}

/** The images that this runner would use, and whether its engine has the run's containers. */
async function imagesHere(
  comparer: Comparer,
  node: Node,
  { containers }: HandedService,
  { images }: Shared,
): Promise<{ imageIds: string[]; present: boolean }> {
  if (node.members.length === 0) return { imageIds: [], present: true };
  const connection = await comparer.connection().catch((error: unknown) => {
    if (isServiceboxError(error) && error.code === 'ENGINE_UNAVAILABLE') return undefined;
    throw error;
  });
  if (connection === undefined) {
    // A process that has only the run's variable goes by the names of the images.
    const imageIds = node.members.map((member, index) =>
      images[index]?.spec === imageSpecOf(member) ? images[index].id : 'another',
    );
    return { imageIds, present: true };
  }
  const [imageIds, states] = await Promise.all([
    Promise.all(node.members.map((member) => imageIdOf(comparer, connection, node, member))),
    Promise.all(containers.map(({ id }) => connection.inspect(id))),
  ]);
  return { imageIds, present: states.every((state) => state !== undefined) };
}

/** Pulls nothing. A build is skipped by the engine where nothing has changed. */
async function imageIdOf(
  { app, imagePrefix, signal }: Comparer,
  connection: Connection,
  node: Node,
  { definition: { image, platform } }: Member,
): Promise<string> {
  const labels = { [LABEL.app]: app, [LABEL.service]: node.name, [LABEL.format]: FORMAT };
  const reference =
    typeof image === 'string'
      ? withPrefix(image, imagePrefix)
      : await connection.build(image.build, labels, { platform, signal, onProgress() {} });
  return (await connection.inspectImage(reference, platform))?.id ?? 'another';
}
