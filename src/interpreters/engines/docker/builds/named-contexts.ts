import type { Build, Image } from '../../../../algebra/container.js';
import { isServiceboxError } from '../../../../algebra/errors.js';
import { withPrefix } from '../../../../algebra/image.js';
import type { Transfer } from '../../engine.js';
import type { Client } from '../client.js';
import type { Variables } from '../discovery/config.js';
import { fetchBases } from './bases.js';
import { contextName } from './dockerfile.js';

/** A folder's files are sent below this one, so that the Dockerfile is not among them. */
const FILES = 'files';

/**
 * An image for each of a build's named contexts. Docker's API has no place for them, so a folder
 * becomes an image of its files, which the Dockerfile is then made to name.
 */
export async function imagesOfContexts(
  client: Client,
  env: Variables,
  { contexts = {} }: Build,
  transfer: Transfer,
  build: (spec: Build, under?: string) => Promise<string>,
): Promise<Map<string, string>> {
  const obtainImage = async (image: Image): Promise<string> => {
    if (typeof image === 'string') return withPrefix(image, env.SERVICEBOX_IMAGE_PREFIX);
    if (image.prefer === undefined) return build(image.build);
    const reference = await obtainImage(image.prefer);
    return fetchBases(client, env, [{ reference }], transfer).then(
      () => reference,
      (error: unknown) => {
        if (!isServiceboxError(error) || error.code !== 'IMAGE_UNAVAILABLE') throw error;
        return build(image.build);
      },
    );
  };
  const images = new Map<string, string>();
  for (const [name, source] of Object.entries(contexts)) {
    const image =
      'image' in source
        ? obtainImage(source.image)
        : build({ context: source.path, inline: `FROM scratch\nCOPY ${FILES}/ /\n` }, FILES);
    images.set(contextName(name), await image);
  }
  return images;
}
