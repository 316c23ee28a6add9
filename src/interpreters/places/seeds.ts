import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import type { Run } from '../run/run.js';
import { newFolderPath, removeFolder } from './local/folder.js';

/** A new path in a private folder that goes with the run. */
export function newSeedPath({ guard, undoLog }: Run): string {
  const folder = newFolderPath();
  const forget = guard.folder(folder);
  const undo = (): Promise<void> => removeFolder(folder).then(forget);
  undoLog.add({ service: undefined, what: `remove ${folder}`, undo });
  mkdirSync(folder, { mode: 0o700 });
  return join(folder, 'seed');
}
