import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import type { AppInstance } from '../../../fence/frameworks/instance.js';
import type { Run } from '../../run/run.js';
import { newFolderPath, removeFolder } from '../local/folder.js';
import { claimFreeName } from './claims.js';

/** What one instance of a host process has to itself on disk. */
export interface OwnFolders {
  readonly instance: AppInstance;
  /** The one that its spec gets. */
  readonly tmpDir: string;
  remove(): Promise<void>;
}

/** Makes them for an instance that runs in `workingDir`. */
export function makeOwnFolders({ guard }: Run, workingDir: string, name: string): OwnFolders {
  const claim = claimFreeName(workingDir, name);
  const folder = newFolderPath();
  const forgets = [guard.folder(claim.file), guard.folder(folder)];
  const tmpDir = join(folder, 'tmp');
  mkdirSync(folder, { mode: 0o700 });
  mkdirSync(tmpDir);
  return {
    instance: { name: claim.name, folder },
    tmpDir,
    async remove() {
      claim.release();
      await removeFolder(folder);
      forgets.forEach((forget) => forget());
    },
  };
}
