import { realpathSync } from 'node:fs';
import { createRequire } from 'node:module';
import { errorOf } from '../keeper/protocol.js';

/** The oldest major version of each test runner with which its plugin works. */
const OLDEST = { Vitest: 3, Jest: 29, Mocha: 10, Playwright: 1 };

/** The version of a package as a file finds it, if it does. */
export function readVersion(name: string, from: string | undefined): string | undefined {
  try {
    return (createRequire(realpathSync(from!))(`${name}/package.json`) as { version: string })
      .version;
  } catch {
    return undefined;
  }
}

/** The error for a test runner that lacks a private part on which its plugin relies. */
export const partIsGone = (
  runner: keyof typeof OLDEST,
  version = 'of this version',
  part: string,
): Error =>
  errorOf({
    message: `servicebox does not work with ${runner} ${version}, which has no ${part}. Update servicebox, or use an earlier ${runner}.`,
    code: 'INVALID_SPEC',
  });

/** Throws if a test runner is too old. */
export function refuseOld(runner: keyof typeof OLDEST, version: string | undefined): void {
  if (version === undefined || parseInt(version) >= OLDEST[runner]) return;
  const message = `servicebox needs ${runner} ${OLDEST[runner]} or later, and this is ${runner} ${version}.`;
  throw errorOf({ message, code: 'INVALID_SPEC' });
}
