import { posix } from 'node:path';
import { bytesOf } from '../../../../algebra/container.js';
import { hashOf } from '../../../system/files.js';
import { objectName } from '../objects.js';
import { fileSecret } from './files.js';
import type { ContainerRecord } from './record.js';

/** Copies the image's own content of each folder in its arguments, and unpacks the archive over it. */
const UNPACK = `set -e; to=/.servicebox/files
for folder; do
  mkdir -p "$to\${folder%/*}"
  if [ -d "$folder" ]; then cp -a "$folder/." "$to$folder"; else mkdir -p "$to$folder"; fi
done
cat /.servicebox/parts/* | tar -xpf - -C "$to"`;

/** Kubernetes expands `$(NAME)` in commands, and reads `$$` as one dollar sign. */
const literal = (text: string): string => text.split('$').join('$$');

/** Parts of a pod's manifest. */
interface Storage {
  readonly volumes: object[];
  readonly mounts: object[];
  readonly initContainers?: object[];
}

/** The volumes for a container's mounts. `likeMain` has the image and the limits for a first container. */
export function storageOf(
  { request: { mounts, settings } }: ContainerRecord,
  likeMain: object,
): Storage {
  const shared =
    settings.shmSize === undefined
      ? []
      : [{ type: 'tmpfs', to: '/dev/shm', size: bytesOf(settings.shmSize) } as const];
  const volumes = new Map<string, object>();
  const mounted = [...mounts, ...shared].map((mount, index) => {
    const claimName = mount.type === 'volume' && mount.name ? objectName(mount.name) : undefined;
    // A pod can name a claim only once.
    const name = claimName ? `volume-${hashOf(claimName, 8)}` : `mount-${index}`;
    const emptyDir =
      mount.type === 'tmpfs' ? { medium: 'Memory', sizeLimit: mount.size?.toString() } : {};
    volumes.set(
      name,
      claimName ? { name, persistentVolumeClaim: { claimName } } : { name, emptyDir },
    );
    // The top of a disk has a lost+found, and databases refuse a folder that is not empty.
    const subPath = claimName && 'data';
    return { name, mountPath: mount.to, subPath, readOnly: 'readOnly' in mount && mount.readOnly };
  });
  // A new claim belongs to root, and may be closed to the server's user.
  const open = mounts.flatMap((mount) =>
    mount.type === 'volume' && mount.isOpenToAll ? mount.to : [],
  );
  const opener = {
    name: 'volumes',
    ...likeMain,
    command: ['chmod', '1777', ...open].map(literal),
    securityContext: { runAsUser: 0 },
    terminationMessagePolicy: 'FallbackToLogsOnError',
    volumeMounts: mounted,
  };
  const initContainers = open.length > 0 ? [opener] : [];
  return { volumes: [...volumes.values()], mounts: mounted, initContainers };
}

/** The volumes for a container's files. `likeMain` has the image and the limits for the unpacker. */
export function filesOf({ id, files }: ContainerRecord, likeMain: object): Storage {
  if (files === undefined) return { volumes: [], mounts: [] };
  if ('plain' in files) {
    const items = files.plain.map(({ mode }, index) => ({
      key: `file-${index}`,
      path: `file-${index}`,
      mode,
    }));
    return {
      volumes: [{ name: 'files', secret: { secretName: fileSecret(id, 0), items } }],
      mounts: files.plain.map(({ to }, index) => ({
        name: 'files',
        mountPath: to,
        subPath: `file-${index}`,
      })),
    };
  }
  const sources = Array.from({ length: files.parts }, (_, index) => ({
    secret: {
      name: fileSecret(id, index),
      items: [{ key: 'part', path: String(index).padStart(3, '0') }],
    },
  }));
  const unpacker = {
    name: 'files',
    ...likeMain,
    command: ['sh', '-c', UNPACK, 'sh', ...files.folders].map(literal),
    securityContext: { runAsUser: 0 },
    terminationMessagePolicy: 'FallbackToLogsOnError',
    volumeMounts: ['files', 'parts'].map((name) => ({ name, mountPath: `/.servicebox/${name}` })),
  };
  return {
    volumes: [
      { name: 'files', emptyDir: {} },
      { name: 'parts', projected: { sources } },
    ],
    mounts: files.paths.map((path) => ({
      name: 'files',
      mountPath: path,
      subPath: posix.relative('/', path),
    })),
    initContainers: [unpacker],
  };
}
