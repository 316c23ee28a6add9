// Two functions cannot be compared by what they do, and test runners rewrite their text. What can be
// told is the file in which each was put into a spec, and within one process whether they are one.
import type { Origin } from '../../run/instance.js';

const origins = new WeakMap<object, Origin>();
let serials = 0;

/** The files on the stack, innermost first, as paths with forward slashes. */
function filesOnStack(): string[] {
  const lines = String(new Error().stack).split('\n');
  return lines.flatMap((line) => {
    const [, place] = /^\s+at (?:async )?(?:.*? \()?(.+?)(?:\?[^:]*)?:\d+:\d+\)?$/.exec(line) ?? [];
    if (place === undefined || place.startsWith('node:')) return [];
    const path = place.startsWith('file:') ? decodeURI(place.replace(/^file:\/\//, '')) : place;
    return path.replaceAll('\\', '/').replace(/^\/(?=[A-Za-z]:)/, '');
  });
}

/** Notes where a function is put into a spec, unless that is known already. */
export function noteOrigin(value: unknown): void {
  if (typeof value !== 'function' || origins.has(value)) return;
  const files = filesOnStack();
  const library = /^.*\/(dist|src)\//.exec(files[0] ?? '')?.[0];
  const file = library && files.find((each) => !each.startsWith(library));
  origins.set(value, { file, serial: ++serials });
}

/** The origin of a function. That of a spec from another copy of the library has no file. */
export function originOf(value: object): Origin {
  if (!origins.has(value)) origins.set(value, { file: undefined, serial: ++serials });
  return origins.get(value)!;
}
