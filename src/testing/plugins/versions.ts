import { createRequire } from 'node:module';
import { errorOf } from '../keeper/protocol.js';

/** The oldest major version of each test runner with which its plugin works. */
const OLDEST = { Vitest: 3, Jest: 29, Mocha: 10 };

/** Throws if the package, as a file finds it, belongs to a test runner that is too old. */
export function refuseOld(runner: keyof typeof OLDEST, name: string, from?: string): void {
  let version: string;
  try {
    ({ version } = createRequire(from!)(`${name}/package.json`) as { version: string });
  } catch {
    return;
  }
  if (parseInt(version) >= OLDEST[runner]) return;
  const message = `servicebox needs ${runner} ${OLDEST[runner]} or later, and this is ${runner} ${version}.`;
  throw errorOf({ message, code: 'INVALID_SPEC' });
}
