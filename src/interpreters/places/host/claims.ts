// Keeps two runs in one checkout out of each other's folders. A claim is an empty file, whose name says
// what is claimed and by which process, so that of a dead process counts for nothing.
import { readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { hashOf } from '../../system/files.js';
import { currentOwnerInName, judge } from '../../system/processes/owner.js';
import { attempt } from '../../system/processes/table.js';

/** A name that this process holds within a folder. */
export interface Claim {
  readonly name: string;
  readonly file: string;
  release(): void;
}

/** Takes a name within a folder, or gives the id of a process that has it. Of two at once, both may lose. */
export function tryToClaim(folder: string, name: string): Claim | { readonly holder: number } {
  const prefix = `servicebox-${hashOf([attempt(() => realpathSync(folder)) ?? folder, name])}-`;
  const own = prefix + currentOwnerInName();
  const file = join(tmpdir(), own);
  try {
    writeFileSync(file, '', { flag: 'wx' });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') return { holder: process.pid };
    throw error;
  }
  const release = (): void => rmSync(file, { force: true });
  const rivals = readdirSync(tmpdir()).filter((each) => each.startsWith(prefix) && each !== own);
  for (const rival of rivals) {
    const verdict = judge(rival.slice(prefix.length).replaceAll('_', ':'));
    if (verdict.state !== 'alive') continue;
    release();
    return { holder: verdict.pid };
  }
  return { name, file, release };
}

/** Takes the first free one of `name`, `name.2` and so on. A lone run so finds its caches again. */
export function claimFreeName(folder: string, name: string): Claim {
  for (let turn = 1; ; turn++) {
    const claim = tryToClaim(folder, turn === 1 ? name : `${name}.${turn}`);
    if ('release' in claim) return claim;
  }
}
