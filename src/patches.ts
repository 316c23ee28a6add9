import { runInThisContext } from 'node:vm';

/**
 * True when a built-in function is the runtime's own, and not a test's stand-in. `marker` is a piece
 * of Node's source for it. If that source changes, callers only take their slower way.
 */
export function isOriginal(builtIn: object, marker: RegExp): boolean {
  const source = Function.prototype.toString.call(builtIn);
  return process.versions.bun ? source.includes('[native code]') : marker.test(source);
}

// Jest gives each test file a copy of `process`, which Node's own modules never see.
const realProcess = (runInThisContext('globalThis.process') ?? process) as NodeJS.Process;

/** True while a fake clock holds back `process.nextTick`, which stalls all of Node's streams. */
export const ticksAreFaked = (): boolean =>
  'clock' in realProcess.nextTick || '_isMockFunction' in realProcess.nextTick;
