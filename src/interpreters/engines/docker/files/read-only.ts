import { stat } from 'node:fs/promises';
import { posix } from 'node:path';
import type { FileSpec } from '../../../../algebra/container.js';
import { failure } from '../../../../algebra/errors.js';
import type { ContainerRequest } from '../../engine.js';
import { pathOf } from '../../../system/files.js';
import { cleanPath, isWithin } from '../../files/paths.js';

/**
 * Docker, unlike Podman, copies nothing into a read-only root. So each folder that gets files becomes an
 * anonymous volume, which the engine first fills with what the image has there.
 */
export async function withRoomForFiles(request: ContainerRequest): Promise<ContainerRequest> {
  const { files = [], mounts, settings } = request;
  const host = settings.createOptions?.HostConfig as { ReadonlyRootfs?: boolean } | undefined;
  if (!host?.ReadonlyRootfs || files.length === 0) return request;
  const folders = [...new Set(await Promise.all(files.map(findTargetFolder)))];
  if (folders.includes('/')) {
    throw failure('INVALID_SPEC', 'A file cannot be copied straight into a read-only root.', {
      hint: 'Copy it into a folder, such as /config, or mount it.',
    });
  }
  const mounted = mounts.map(({ to }) => cleanPath(to));
  const volumes = folders
    .filter((folder) => !mounted.some((to) => isWithin(folder, to)))
    .filter((folder) => !folders.some((other) => other !== folder && isWithin(folder, other)))
    .map((to) => ({ type: 'volume' as const, to, readOnly: false }));
  return { ...request, mounts: [...mounts, ...volumes] };
}

async function findTargetFolder(file: FileSpec): Promise<string> {
  const source = 'from' in file ? await stat(pathOf(file.from)).catch(() => undefined) : undefined;
  const to = cleanPath(file.to);
  return file.to.endsWith('/') || source?.isDirectory() ? to : posix.dirname(to);
}
