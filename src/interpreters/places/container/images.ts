import { withPrefix } from '../../../algebra/image.js';
import type { Member, Node } from '../../../algebra/node.js';
import { imageName } from '../../../algebra/plan.js';
import type { ImageRequest, LocalImage } from '../../engines/engine.js';
import { FORMAT, LABEL } from '../../engines/labels.js';
import type { Settings } from '../../run/run.js';
import { hashOf } from '../../system/files.js';
import { remembered } from '../../system/lazy.js';
import type { ContainerRun } from './container-run.js';

/** The image that one of a service's containers asks for. */
export const imageRequestOf = (
  { app, imagePrefix }: Pick<Settings, 'app' | 'imagePrefix'>,
  node: Node,
  { definition: { image, platform, pull = 'missing' } }: Member,
): ImageRequest => ({
  source:
    typeof image === 'string'
      ? withPrefix(image, imagePrefix)
      : { ...image, prefer: image.prefer && withPrefix(image.prefer, imagePrefix) },
  platform,
  pull,
  labels: { [LABEL.app]: app, [LABEL.service]: node.name, [LABEL.format]: FORMAT },
});

/** Pulls or builds the images of a service side by side, each once in a run. */
export async function obtainImages(run: ContainerRun, node: Node): Promise<LocalImage[]> {
  const connection = await run.connection();
  const progress = run.progress(node.name);
  const names = [...new Set(node.members.map(({ definition }) => imageName(definition.image)))];
  const get = (member: Member): Promise<LocalImage> => {
    const request = imageRequestOf(run, node, member);
    const transfer = { signal: run.signal, onProgress: progress.detail };
    return remembered(run.images, hashOf({ ...request, labels: undefined }), () =>
      run.undoLog.track(connection.image(request, transfer)),
    );
  };
  return progress.during('pull', `getting ${names.join(', ')}`, () =>
    Promise.all(node.members.map(get)),
  );
}
