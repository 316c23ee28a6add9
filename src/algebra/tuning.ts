// Flags that fit a server to a test run and do not shape its data. They are no part of a fingerprint,
// so a release can add one without replacing a kept container or a cache entry.
import type { Definition } from './definition.js';

/** Flags by the name of their setting. A command that has the name keeps its own value. */
export type Tuning = Readonly<Record<string, readonly string[]>>;

const TUNING = Symbol.for('servicebox.tuning.1');

/** A spec's `provides` function that also carries these flags. */
export const withTuning = <F extends object>(provides: F, tuning: Tuning | undefined): F =>
  Object.assign(provides, { [TUNING]: tuning });

/** The command of a service's first container, with its flags. */
export function tuned<Word>(
  { provides }: Definition,
  command: readonly Word[] | undefined,
): readonly (Word | string)[] | undefined {
  const tuning = (provides as { [TUNING]?: Tuning } | undefined)?.[TUNING] ?? {};
  const given = (command ?? []).join(' ').replaceAll('-', '_');
  const added = Object.entries(tuning).flatMap(([name, flags]) =>
    given.includes(name) ? [] : flags,
  );
  return added.length === 0 ? command : [...(command ?? []), ...added];
}
