import { hostAndPort } from '../../algebra/text.js';
import { hidePasswords } from '../../algebra/errors.js';
import type { View } from '../../algebra/wiring.js';
import { table } from '../output.js';

/** A line for each port. A service's URL stands beside its first, without its password. */
export const endpointTable = (views: readonly View[]): string =>
  table(
    views.flatMap(({ address, resolved: { url } }) =>
      address.endpoints.map(({ name, host, port, protocol }, index) => [
        address.name,
        name,
        hostAndPort({ host, port }) + (protocol === 'udp' ? '/udp' : ''),
        index === 0 && typeof url === 'string' ? hidePasswords(url) : '',
      ]),
    ),
  );
