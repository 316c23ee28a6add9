import { homedir } from 'node:os';
import { join } from 'node:path';

/** This user's folder for records and locks. Unlike a cache, it is not for anyone to empty. */
export const keptFolder = (): string =>
  join(process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'servicebox');
