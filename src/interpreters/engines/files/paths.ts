import { posix } from 'node:path';

/** A path in a container, absolute and without a slash at the end. */
export const cleanPath = (path: string): string =>
  posix.join('/', path, '.').replace(/(.)\/$/, '$1');

/** True when a clean path is a folder or lies below it. */
export const isWithin = (path: string, folder: string): boolean =>
  folder === '/' || path === folder || path.startsWith(`${folder}/`);
