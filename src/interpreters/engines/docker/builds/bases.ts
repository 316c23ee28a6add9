import type { Transfer } from '../../engine.js';
import { normalPlatform } from '../../platform.js';
import type { Client } from '../client.js';
import { inspectImage, pull } from '../images/pull.js';
import type { Variables } from '../discovery/config.js';
import type { Base } from './dockerfile.js';

/**
 * Pulls the images that a build needs and lacks, and returns their ids. So each registry sees only
 * its own credentials, and the builder needs none.
 */
export function fetchBases(
  client: Client,
  env: Variables,
  bases: readonly Omit<Base, 'needed'>[],
  transfer: Transfer,
): Promise<(string | undefined)[]> {
  const distinct = new Map(bases.map((base) => [base.reference, base.platform]));
  const fetch = async ([reference, asked = transfer.platform]: [
    string,
    string | undefined,
  ]): Promise<string | undefined> => {
    const platform = asked === 'native' ? undefined : asked && normalPlatform(asked);
    const present = await inspectImage(client, reference, platform);
    if (present && (platform ?? present.platform).startsWith(present.platform)) return present.id;
    const onProgress = (text: string): void => transfer.onProgress(`pulling ${reference}: ${text}`);
    await pull(client, env, reference, { signal: transfer.signal, platform, onProgress });
    return (await inspectImage(client, reference, platform))?.id;
  };
  return Promise.all([...distinct].map(fetch));
}
