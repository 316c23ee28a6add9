import type { Definition } from './definition.js';

/** Where a service runs. Each place has a driver. */
export type Place = 'container' | 'host' | 'existingServer' | 'localServer';

/** The key under which a hook's context says where its service runs. Other copies of the library share it. */
export const PLACE = Symbol.for('servicebox.place.1');

/** A hook's context, or values that were copied from one. */
export interface Placed {
  readonly [PLACE]?: Place | undefined;
}

/** Where the service of a definition runs. */
export function placeOf({ kind }: Definition): Place {
  if (kind === 'existingServer' || kind === 'localServer') return kind;
  return kind === 'service' || kind === 'job' ? 'container' : 'host';
}
