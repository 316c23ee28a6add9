// Claims for a run that has no engine to hold them. Each is a link whose target is its labels, since
// a link is made in one step with its content, and only if its name is free.
import { lstatSync, mkdirSync, readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { uptime } from 'node:os';
import { join } from 'node:path';
import type { Claims, Labels } from '../../engines/engine.js';
import { LABEL } from '../../engines/labels.js';
import { wallTime } from '../../system/clock.js';
import { attempt } from '../../system/processes/table.js';
import { keptFolder } from './folder.js';

const pathOf = (name: string): string => join(keptFolder(), name);

const readHolder = (name: string): Labels | undefined =>
  attempt(() => JSON.parse(readlinkSync(pathOf(name))) as Labels);

/** The owner of such a claim cannot be judged, and is surely gone. */
function isFromEarlierBoot(name: string): boolean {
  const made = lstatSync(pathOf(name), { throwIfNoEntry: false })?.mtimeMs ?? Infinity;
  return made < wallTime() - uptime() * 1000;
}

/** The claims of this user on this machine. */
export const fileClaims: Claims = {
  async take(name, labels) {
    mkdirSync(keptFolder(), { recursive: true, mode: 0o700 });
    if (isFromEarlierBoot(name)) rmSync(pathOf(name), { force: true });
    try {
      symlinkSync(JSON.stringify(labels), pathOf(name));
      return labels;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
      return readHolder(name) ?? {};
    }
  },
  async drop(name, labels) {
    if (readHolder(name)?.[LABEL.lock] === labels[LABEL.lock])
      rmSync(pathOf(name), { force: true });
  },
  howToDrop: (name) => `rm ${pathOf(name)}`,
};
