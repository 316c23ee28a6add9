import { frozenCopy, isPlainObject, mapValues, sameData } from './data.js';
import { failure } from './errors.js';
import type { View } from './wiring.js';
import { hostAndPort } from './text.js';

type Values = View['resolved'];

/**
 * A copy's values for someone who reaches its service at `other`. They come from no function of the
 * endpoints, so their addresses are replaced. `complaint` is about a value in which that fails.
 */
export function copySeenAt(copy: Values, direct: View, other: View, complaint: string): Values {
  const moves = direct.address.endpoints.map((from, index) => ({
    from,
    to: other.address.endpoints[index]!,
  }));
  const moved = (value: unknown): unknown => {
    if (Array.isArray(value)) return value.map(moved);
    if (isPlainObject(value)) return mapValues(value, moved);
    if (typeof value !== 'string') return value;
    return moves.reduce((text, { from, to }) => {
      const address = hostAndPort(from);
      return text.replaceAll(address, `${to.host}:${to.port}`);
    }, value);
  };
  const values = mapValues(copy, (value, key) => {
    if (sameData(value, direct.resolved[key])) return other.resolved[key];
    if (!sameData(moved(value), value) || sameData(direct.resolved[key], other.resolved[key]))
      return moved(value);
    const { name: service } = direct.address;
    throw failure(
      'INVALID_SPEC',
      `Service "${service}": the value "${key}" of its copy ${complaint}.`,
      {
        service,
        hint: 'Write the address in it as host:port, or provide the host and the port on their own.',
      },
    );
  });
  return frozenCopy(values) as Values;
}
