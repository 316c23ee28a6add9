import { randomBytes } from 'node:crypto';
import { mkdirSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { uptime } from 'node:os';
import { join } from 'node:path';
import { sleep, wallTime } from '../../../system/clock.js';
import { hashOf } from '../../../system/files.js';
import type { Logger } from '../../../system/log.js';
import { currentOwnerInName, isDeadInName } from '../../../system/processes/owner.js';
import { keptFolder } from './records.js';

/**
 * Waits until this run alone may change an app's kept servers, and gives the function that unlocks.
 * Each contender makes a file, and has the lock if it then sees no other.
 */
export async function lockKeptServers(
  app: string,
  signal: AbortSignal,
  log: Logger,
): Promise<() => Promise<void>> {
  const [folder, prefix] = [keptFolder(), `lock.${hashOf(app, 16)}.`];
  const own = `${prefix}${randomBytes(4).toString('hex')}.${currentOwnerInName()}`;
  const remove = (name: string): void => rmSync(join(folder, name), { force: true });
  function isHeld(name: string): boolean {
    const made = statSync(join(folder, name), { throwIfNoEntry: false })?.mtimeMs ?? 0;
    const isStale = isDeadInName(name.split('.').at(-1)) || made < wallTime() - uptime() * 1000;
    if (isStale) remove(name);
    return !isStale;
  }
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  for (let attempt = 1; ; attempt++) {
    writeFileSync(join(folder, own), '');
    const others = readdirSync(folder).filter((name) => name.startsWith(prefix) && name !== own);
    const [holder] = others.filter(isHeld);
    if (holder === undefined) return async () => remove(own);
    remove(own);
    if (attempt === 50) log.info({}, `waiting for the run that holds ${join(folder, holder)}`);
    await sleep(10 + randomBytes(1)[0]! / 4, signal);
  }
}
