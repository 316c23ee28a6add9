import { posix } from 'node:path';
import { bytesOf, type ContainerSettings } from '../../../../algebra/container.js';
import { groupBy } from '../../../../algebra/data.js';
import { hashOf } from '../../../system/files.js';
import { wallTime } from '../../../system/clock.js';
import { LABEL } from '../../labels.js';
import { isDnsLabel, KEY, objectName, validLabels } from '../objects.js';
import { fileSecret } from './files.js';
import type { ContainerRecord } from './record.js';

/** The name of the user's container in its pod. */
export const MAIN = 'main';
/** The name of the container that unpacks its files. */
export const UNPACKER = 'files';
/** An annotation with the time of a start. Kubernetes' own has whole seconds, and is by another clock. */
export const STARTED = 'servicebox.started';

const STOP_TIMEOUT = 10_000;
const PULL_POLICY = { missing: 'IfNotPresent', always: 'Always', never: 'Never' } as const;

/** Copies the image's own content of each folder in its arguments, and unpacks the archive over it. */
const UNPACK = `set -e; to=/.servicebox/files
for folder; do
  mkdir -p "$to\${folder%/*}"
  if [ -d "$folder" ]; then cp -a "$folder/." "$to$folder"; else mkdir -p "$to$folder"; fi
done
cat /.servicebox/parts/* | tar -xpf - -C "$to"`;

/** Kubernetes expands `$(NAME)` in commands, and reads `$$` as one dollar sign. */
const literal = (text: string): string => text.split('$').join('$$');

/** What a pod needs to know of its surroundings. */
export interface Surroundings {
  readonly searches: readonly string[];
  /** Addresses by host name. */
  readonly hosts: Readonly<Record<string, string>>;
}

interface Storage {
  readonly volumes: object[];
  readonly mounts: object[];
  readonly initContainers?: object[];
}

/** The manifest of the pod for one start of a container. */
export function podOf(
  record: ContainerRecord,
  { searches, hosts }: Surroundings,
): { metadata: object; spec: object } {
  const { id, request } = record;
  const { settings, labels } = request;
  const image = { image: request.image, imagePullPolicy: PULL_POLICY[request.pull ?? 'missing'] };
  const [mounted, files] = [
    storageOf(record),
    filesOf(record, { ...image, resources: resourcesOf(settings) }),
  ];
  const claims = request.mounts.flatMap((mount) =>
    mount.type === 'volume' && mount.name ? [mount.name] : [],
  );
  const volumeLabels = [...new Set(claims)].map((name) => `servicebox.volume-${hashOf(name, 12)}`);
  const alias = labels[LABEL.alias]?.toLowerCase() ?? '';
  const [os, architecture] = settings.platform?.includes('/')
    ? settings.platform.split('/')
    : ['linux', settings.platform];
  const [uid, gid] =
    settings.user?.split(':').map((part) => (part === 'root' ? 0 : Number(part))) ?? [];
  const addresses = groupBy(Object.entries({ ...hosts, ...settings.extraHosts }), ([, ip]) => ip);
  const { grace, lifecycle } = stoppingOf(settings);

  return {
    metadata: {
      name: id,
      labels: {
        ...validLabels({ ...settings.labels, ...labels }),
        ...Object.fromEntries(volumeLabels.map((key) => [key, ''])),
        [KEY.type]: 'container',
        [KEY.container]: id,
      },
      annotations: {
        [STARTED]: new Date(wallTime()).toISOString(),
        'cluster-autoscaler.kubernetes.io/safe-to-evict': 'false',
        'karpenter.sh/do-not-disrupt': 'true',
      },
      ownerReferences: [record.owner],
    },
    spec: {
      restartPolicy: 'Never',
      hostname: settings.hostname ?? (isDnsLabel(alias) ? alias : undefined),
      // A container gets nothing of the namespace that it would not get from Docker.
      enableServiceLinks: false,
      automountServiceAccountToken: false,
      terminationGracePeriodSeconds: grace,
      dnsConfig: { searches },
      hostAliases: [...addresses].map(([ip, all]) => ({
        ip,
        hostnames: all.map(([name]) => name.toLowerCase()),
      })),
      nodeSelector: {
        'kubernetes.io/os': os,
        'kubernetes.io/arch': architecture === 'linux' ? undefined : architecture,
      },
      // Pods that share a volume must be on one node.
      affinity:
        volumeLabels.length > 0
          ? {
              podAffinity: {
                preferredDuringSchedulingIgnoredDuringExecution: volumeLabels.map((key) => ({
                  weight: 100,
                  podAffinityTerm: {
                    topologyKey: 'kubernetes.io/hostname',
                    labelSelector: { matchLabels: { [key]: '' } },
                  },
                })),
              },
            }
          : undefined,
      // A new volume belongs to root, unless the pod names a group for it.
      securityContext:
        claims.length > 0 && uid
          ? { fsGroup: gid ?? uid, fsGroupChangePolicy: 'OnRootMismatch' }
          : undefined,
      volumes: [...mounted.volumes, ...files.volumes],
      initContainers: files.initContainers,
      containers: [
        {
          name: MAIN,
          ...image,
          ...programOf(record),
          workingDir: settings.workingDir,
          volumeMounts: [...mounted.mounts, ...files.mounts],
          resources: resourcesOf(settings),
          lifecycle,
          securityContext: {
            runAsUser: uid,
            runAsGroup: gid,
            privileged: settings.privileged,
            capabilities: {
              add: settings.capAdd?.map(capability),
              drop: settings.capDrop?.map(capability),
            },
          },
        },
      ],
    },
  };
}

const capability = (name: string): string => name.toUpperCase().replace(/^CAP_/, '');

const resourcesOf = ({ limits: { memory, cpus } = {} }: ContainerSettings): object => ({
  limits: {
    memory: memory === undefined ? undefined : String(bytesOf(memory)),
    cpu: cpus === undefined ? undefined : `${Math.ceil(cpus * 1000)}m`,
  },
});

/** Variables and words come from the Secret. What Kubernetes reads from there, it does not expand. */
function programOf({ id, variables, entrypointWords, commandWords }: ContainerRecord): object {
  const words = Array.from(
    { length: entrypointWords + commandWords },
    (_, index) => `SERVICEBOX_WORD_${index}`,
  );
  const references = words.map((name) => `$(${name})`);
  return {
    env: [...variables, ...words].map((name, index) => ({
      name,
      valueFrom: { secretKeyRef: { name: id, key: `text-${index}` } },
    })),
    command: references.slice(0, entrypointWords),
    args: references.slice(entrypointWords),
  };
}

/** The kubelet sends only the image's own stop signal, so a hook sends any other first. */
function stoppingOf({ stopSignal, stopTimeout = STOP_TIMEOUT }: ContainerSettings): {
  grace: number;
  lifecycle?: object;
} {
  const signal = stopSignal?.toUpperCase().replace(/^SIG/, '');
  const grace =
    signal === 'KILL' || signal === '9' ? 1 : Math.max(1, Math.ceil(stopTimeout / 1000));
  if (signal === undefined || signal === 'KILL' || signal === '9') return { grace };
  const command = ['sh', '-c', 'kill "-$0" 1 && sleep "$1"', signal, String(grace)];
  return { grace, lifecycle: { preStop: { exec: { command } } } };
}

function storageOf({ request: { mounts, settings } }: ContainerRecord): Storage {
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
  return { volumes: [...volumes.values()], mounts: mounted };
}

function filesOf({ id, files }: ContainerRecord, likeMain: object): Storage {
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
    name: UNPACKER,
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
