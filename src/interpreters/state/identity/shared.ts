import { randomBytes } from 'node:crypto';
import type { Member, Node } from '../../../algebra/node.js';
import type { CodeOrigin, Shared } from '../../run/instance.js';
import { hashOf } from '../../system/files.js';
import { type Identity, providedField } from './fingerprint.js';
import { originOf } from './origin.js';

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

const LIBRARY = randomBytes(6).toString('hex');

/** The origin of a service's `init` without a key, or else of its `start` function. */
function codeOriginOf({ definition }: Node): CodeOrigin | undefined {
  const { init } = definition;
  if (init && !init.key) return { ...originOf(init.run), library: LIBRARY };
  // A `start` function has no key, so only the file that defines it is compared.
  if (definition.kind === 'inProcess')
    return { ...originOf(definition.start), serial: 0, library: LIBRARY };
  return undefined;
}

/** A hash of how a container's spec names its image. */
export const imageSpecOf = ({ definition: { image, platform } }: Member): string =>
  hashOf([image, platform]);

/** False where two services surely have different code. */
export function isSameCode(theirs: CodeOrigin | undefined, ours: CodeOrigin | undefined): boolean {
  if (theirs === undefined || ours === undefined) return theirs === ours;
  if (theirs.library === ours.library && theirs.serial !== ours.serial) return false;
  return theirs.file === undefined || ours.file === undefined || theirs.file === ours.file;
}
