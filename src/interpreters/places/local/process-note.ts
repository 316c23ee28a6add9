// A server's folder names its process, for a later run to end if the watchdog dies with the owner.
import { closeSync, constants, fstatSync, openSync, readFileSync } from 'node:fs';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Guard } from '../../system/processes/guard.js';
import { attempt, processTable } from '../../system/processes/table.js';
import { endTree, type Tree } from '../../system/processes/tree.js';

const NOTE = 'process.json';
const READ_ONLY = 0o400;

/** A guard that also notes each process in a folder. */
export const notingIn = (folder: string, guard: Guard): Guard => ({
  ...guard,
  process(tree) {
    // On a full disk the server's own error says more.
    attempt(() => {
      if (tree.pid === undefined) return;
      rmSync(join(folder, NOTE), { force: true });
      writeFileSync(join(folder, NOTE), JSON.stringify(tree), { flag: 'wx', mode: READ_ONLY });
    });
    return guard.process(tree);
  },
});

/** Under root the folder is another user's, who must not choose what root ends. */
function readNote(folder: string): Tree | undefined {
  const flags = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
  const file = openSync(join(folder, NOTE), flags);
  try {
    const { uid, mode } = fstatSync(file);
    const isOurs = !process.getuid || (uid === process.getuid() && (mode & 0o777) === READ_ONLY);
    return isOurs ? (JSON.parse(readFileSync(file, 'utf8')) as Tree) : undefined;
  } finally {
    closeSync(file);
  }
}

/** Ends the server that a folder names. Resolves with whether none is left. */
export async function endNotedServer(folder: string, grace: number): Promise<boolean> {
  const tree = attempt(() => readNote(folder));
  if (tree?.pid === undefined) return true;
  if (tree.start !== undefined && processTable().one(tree.pid)?.start === tree.start)
    return endTree(tree, grace);
  // Its pid may be another program's by now, but its shutdown command can reach no other server.
  return tree.shutdown === undefined || endTree({ ...tree, pid: undefined }, grace);
}
