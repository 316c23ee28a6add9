import { failure } from '../../../algebra/errors.js';
import { isImageId, withPrefix } from '../../../algebra/image.js';
import type { Member, Node } from '../../../algebra/node.js';
import { imageName } from '../../../algebra/plan.js';
import type { ImageInfo } from '../../engines/engine.js';
import { hashOf } from '../../system/files.js';
import { FORMAT, LABEL } from '../../engines/labels.js';
import type { Run } from '../../run/run.js';

/** An image that is present on the engine. */
export interface LocalImage extends ImageInfo {
  readonly reference: string;
}

/** Pulls or builds the images of a service side by side, each once in a run. */
export async function imagesOf(run: Run, node: Node): Promise<LocalImage[]> {
  await run.connection();
  const names = [...new Set(node.members.map(({ definition }) => imageName(definition.image)))];
  return run.progress(node.name).during('pull', `getting ${names.join(', ')}`, () =>
    Promise.all(
      node.members.map((member) => {
        const { image, platform, pull } = member.definition;
        const key = `image ${hashOf([image, platform, pull])}`;
        return run.once(key, () => run.ledger.track(obtain(run, node, member)));
      }),
    ),
  );
}

async function obtain(run: Run, node: Node, member: Member): Promise<LocalImage> {
  const connection = await run.connection();
  const { image, platform, pull = 'missing' } = member.definition;
  const transfer = { platform, signal: run.signal, onProgress: run.progress(node.name).detail };
  const labels = { [LABEL.app]: run.app, [LABEL.service]: node.name, [LABEL.format]: FORMAT };
  const reference =
    typeof image === 'string'
      ? withPrefix(image, run.imagePrefix)
      : await connection.build(image.build, labels, transfer);

  const mayPull = typeof image === 'string' && pull !== 'never' && !isImageId(image);
  let found =
    mayPull && pull === 'always' ? undefined : await connection.inspectImage(reference, platform);
  if (mayPull && (found === undefined || !suits(found, platform))) {
    await run.once(`pull ${reference} ${platform}`, () => connection.pull(reference, transfer));
    found = await connection.inspectImage(reference, platform);
  }
  if (found !== undefined) return { ...found, reference };
  throw failure('IMAGE_UNAVAILABLE', `The image ${reference} is not on the engine.`, {
    hint:
      pull === 'never' ? "Its pull policy is 'never': build or pull it first." : 'Check its name.',
  });
}

/** Compares the system and the architecture, each of which `platform` may leave out. */
function suits(image: ImageInfo, platform: string | undefined): boolean {
  const has = image.platform.split('/');
  return (platform?.split('/').slice(0, 2) ?? []).every((part) => has.includes(part));
}
