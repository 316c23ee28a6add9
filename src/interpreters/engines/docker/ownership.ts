// A container inherits its image's labels, and an image those of its base or of the container that
// it was committed from. So our labels on either do not prove that we made it.
import type { Labels, Resource } from '../engine.js';
import { keptSuffix, LABEL } from '../labels.js';
import type { Client } from './client.js';
import { ifMissing } from './refusal.js';

const OUR_TAG = /^(localhost\/|docker\.io\/)?servicebox-(cache\/|build:)/;

interface ImageRecord {
  readonly RepoTags?: readonly string[] | null;
  readonly Parent?: string;
  readonly Comment?: string;
  readonly Config?: { readonly Labels?: Labels | null } | null;
}

/** True for the tag of a cache entry or a built image. */
export const isOurTag = (tag: string): boolean => OUR_TAG.test(tag);

export const realTags = (tags: ImageRecord['RepoTags']): string[] =>
  (tags ?? []).filter((tag) => tag !== '<none>:<none>');

export const findImage = (client: Client, id: string): Promise<ImageRecord | undefined> =>
  client
    .image(id, { what: `inspect image ${id}` })
    .inspect()
    .catch(ifMissing);

const ourKeys = (labels: Labels): string[] =>
  Object.keys(labels).filter((key) => key.startsWith('servicebox.'));

/** True when a container has our labels only because its image has them. */
export async function isInheritingContainer(
  client: Client,
  { name, labels }: Resource,
  imageId: string,
): Promise<boolean> {
  const keys = ourKeys(labels);
  if (keys.length === 0 || hasOurName(name, labels)) return false;
  const image = await findImage(client, imageId);
  // Without the image nothing proves that the container is ours.
  return image === undefined || keys.every((key) => image.Config?.Labels?.[key] === labels[key]);
}

/** Our names hold the run's id, or with reuse the app's hash. Such a name saves inspecting the image. */
function hasOurName(name: string, labels: Labels): boolean {
  const { [LABEL.alias]: alias, [LABEL.run]: run, [LABEL.app]: app = '' } = labels;
  if (alias === undefined || run === undefined) return false;
  const endings = [run, keptSuffix(app, labels[LABEL.keptFor]), keptSuffix(app, undefined)];
  return endings.some((end) => `${name}.`.includes(`-${alias}-${end}.`));
}

/** True when an image has our labels, but is a user's. Ours are named by our tag if they have one. */
export async function isInheritingImage(
  client: Client,
  { id, name, labels }: Resource,
): Promise<boolean> {
  if (ourKeys(labels).length === 0 || isOurTag(name)) return false;
  // Our only untagged images are cache entries whose tag a later fill took. They have no run label,
  // which an image that a user committed from one of our containers has.
  if (name !== '' || !labels[LABEL.cache] || labels[LABEL.run]) return true;
  const image = await findImage(client, id);
  if (image === undefined || image.Comment?.startsWith('buildkit')) return true;
  const parent = image.Parent ? await findImage(client, image.Parent) : undefined;
  return parent?.Config?.Labels?.[LABEL.cache] === labels[LABEL.cache];
}
