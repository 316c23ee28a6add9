import { readdirSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** The folders of the local servers that a process has started. */
export const foldersOf = (pid: number) =>
  [tmpdir(), '/dev/shm'].flatMap((parent) =>
    readdirSync(parent).flatMap((name) =>
      name.match(`^servicebox-.*_${pid}_`) ? join(parent, name) : [],
    ),
  );
