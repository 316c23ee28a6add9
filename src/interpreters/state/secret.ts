import { randomBytes } from 'node:crypto';
import { sameData } from '../../algebra/data.js';
import type { Node } from '../../algebra/node.js';
import { STAND_IN_SECRET, withSecret } from '../../algebra/secret.js';
import { standInView } from './identity/fingerprint.js';

/** A secret for a new state. A service that makes nothing of it keeps the stand-in. */
export function randomSecret(node: Node): string {
  const secret = randomBytes(16).toString('hex');
  const valuesWith = (each: string): object =>
    standInView(withSecret(node, each), '127.0.0.1').resolved;
  return sameData(valuesWith(secret), valuesWith(STAND_IN_SECRET)) ? STAND_IN_SECRET : secret;
}
