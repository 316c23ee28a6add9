import { basename, relative } from 'node:path';
import { needsTool } from '../failure.js';

const NAME = /^(?:([VUB])(\d[\d._]*?)|R|((?:before|after)[A-Z]\w*?))(?:__(.*))?\.sql$/;

/** Whether Flyway takes a file for a migration, an undo script or a callback. */
export const isFlywayFile = (path: string): boolean => NAME.test(basename(path));

/** The command that runs Flyway. */
export const FLYWAY_COMMAND = ['flyway', 'migrate'] as const;

/** What the name of such a file says. `kind` is its first letter, or the event of a callback. */
export function flywayNameParts(path: string): {
  kind: string;
  version: string | undefined;
  description: string;
} {
  const [, prefix, version, event, description = ''] = NAME.exec(basename(path))!;
  return {
    kind: prefix ?? event ?? 'R',
    version: version?.replaceAll('_', '.'),
    description: description.replaceAll('_', ' '),
  };
}

function compareVersions(a: readonly bigint[], b: readonly bigint[]): number {
  for (let at = 0; at < Math.max(a.length, b.length); at++) {
    const difference = (a[at] ?? 0n) - (b[at] ?? 0n);
    if (difference !== 0n) return difference < 0n ? -1 : 1;
  }
  return 0;
}

/** The files that `flyway migrate` runs on an empty database, in its order. */
export function flywayOrder(paths: readonly string[]): string[] {
  const files = paths
    .filter(isFlywayFile)
    .map((path) => {
      const { kind, version = '', description } = flywayNameParts(path);
      const parts = version.split('.').map((part) => BigInt(part));
      return { path, kind, parts, about: description };
    })
    .sort((a, b) => compareVersions(a.parts, b.parts) || (a.about < b.about ? -1 : 1));
  const of = (...kinds: string[]): typeof files =>
    kinds.flatMap((wanted) => files.filter(({ kind }) => kind === wanted));

  const [callback] = of('beforeEachMigrate', 'afterEachMigrate', 'afterConnect');
  if (callback) {
    const reason = `${relative('.', callback.path)} is a callback that only Flyway can place.`;
    throw needsTool(reason, FLYWAY_COMMAND);
  }
  // The newest baseline stands for all versions up to its own.
  const baseline = of('B').slice(-1);
  const later = of('V').filter(({ parts }) =>
    baseline.every((each) => compareVersions(parts, each.parts) > 0),
  );
  return [
    ...of('beforeMigrate'),
    ...baseline,
    ...later,
    ...of('afterVersioned', 'beforeRepeatables', 'R', 'afterMigrateApplied', 'afterMigrate'),
  ].map(({ path }) => path);
}
