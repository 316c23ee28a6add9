// The file to which every Node process of a command appends what it reads and writes, a line of JSON each.
import { isAbsolute, relative, sep } from 'node:path';
import type { Aspect, Read } from './observe.js';

/** The variable that tells a process to record. It holds a `Recording`. */
export const RECORDING = 'SERVICEBOX_RECORDING';

/** What to record, and where. */
export interface Recording {
  /** It is removed when a line cannot be written. */
  readonly log: string;
  /** The path of the recorder. */
  readonly preload: string;
  readonly root: string;
  /** Folders in the root that are no part of the project. */
  readonly ignored: readonly string[];
}

/** What to add to a program's variables so that it records. */
export function recordingEnv(
  recording: Recording,
  nodeOptions: unknown = '',
): Record<string, string> {
  const flag = `--require "${recording.preload.replace(/["\\]/g, '\\$&')}"`;
  const given = String(nodeOptions);
  return {
    // Last, since Yarn's own preload must come before any other.
    NODE_OPTIONS: given.includes(flag) ? given : `${given} ${flag}`.trim(),
    [RECORDING]: JSON.stringify(recording),
  };
}

/** One line. Its path is absolute. */
export type Access = Read | { readonly aspect: 'written'; readonly path: string };

/** True for a folder itself, and for all below it. */
export function isWithin(folder: string, path: string): boolean {
  const way = relative(folder, path);
  return way.split(sep)[0] !== '..' && !isAbsolute(way);
}

/** The inputs among some accesses, which are in the order of time. What a command made itself is none. */
export function inputsAmong(accesses: readonly Access[], workingDir: string): Read[] {
  const isAtOrBelow = (paths: ReadonlySet<string>, path: string): boolean =>
    path.split(sep).some((_, index, parts) => paths.has(parts.slice(0, index + 1).join(sep)));
  const outputs = new Set(
    accesses.filter(({ aspect }) => aspect === 'written').map(({ path }) => path),
  );
  const writtenSoFar = new Set<string>();
  const inputs = new Map<`${Aspect} ${string}`, Read>();
  for (const access of accesses) {
    if (access.aspect === 'written') {
      writtenSoFar.add(access.path);
      continue;
    }
    const { aspect, path, seen } = access;
    // A tool looks whether its output is there. Only if it reads the old content can that matter.
    if (isAtOrBelow(aspect === 'content' ? writtenSoFar : outputs, path)) continue;
    const name = relative(workingDir, path).replaceAll(sep, '/') || '.';
    if (!inputs.has(`${aspect} ${name}`))
      inputs.set(`${aspect} ${name}`, { aspect, path: name, seen });
  }
  return [...inputs].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, read]) => read);
}
