/** The server for which files are prepared. */
export interface Target {
  /** The database to fill. */
  readonly database: string;
  /** The name that the spec gives it. It differs on a server that is already there. */
  readonly named: string;
  readonly user: string;
  /** True for a server that is already there, where nothing outside the database may be made. */
  readonly isShared: boolean;
}

/** What a statement does, as far as databases go. */
export type Effect = { readonly enters: string } | 'builds' | undefined;

/**
 * The names by which files mean the database that they are to fill. A dump goes to a database of
 * its own before it builds anything. Files that build in several databases keep them all.
 */
export function ownNames(effects: Iterable<Effect>, { named, database }: Target): string[] {
  const entered = new Set<string>();
  for (const effect of effects) {
    if (effect === 'builds' && entered.size === 0) entered.add(named);
    if (typeof effect === 'object') entered.add(effect.enters);
  }
  return [named, database, ...(entered.size === 1 ? entered : [])];
}
