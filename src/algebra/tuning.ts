// Flags that fit a server to a test run and do not shape its data. They are no part of a fingerprint,
// so a release can add one without replacing a kept container or a cache entry.

/** Flags by the name of their setting. A command that has the name keeps its own value. */
export type Tuning = Readonly<Record<string, readonly string[]>>;

/** Gives a container's variables with those that make its server ask for a password on its own loopback too. */
export type CloseLoopback = (
  env: Readonly<Record<string, string>>,
) => Readonly<Record<string, string>>;

/** The command of a service's first container, with its flags. */
export function tuned<Word>(
  command: readonly Word[] | undefined,
  tuning: Tuning = {},
): readonly (Word | string)[] | undefined {
  const given = (command ?? []).join(' ').replaceAll('-', '_');
  const added = Object.entries(tuning).flatMap(([name, flags]) =>
    given.includes(name) ? [] : flags,
  );
  return added.length === 0 ? command : [...(command ?? []), ...added];
}
