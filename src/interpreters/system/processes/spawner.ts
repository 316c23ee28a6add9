import { spawn } from 'node:child_process';
import { load } from '../../../installation.js';

/** Node's `spawn`. On Windows it also runs `.cmd` files such as npm's, with arguments escaped. */
export const spawner = (): typeof spawn =>
  process.platform === 'win32' ? load<typeof spawn>('cross-spawn') : spawn;
