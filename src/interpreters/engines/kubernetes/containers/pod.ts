import { bytesOf, type ContainerSettings, STOP_TIMEOUT } from '../../../../algebra/container.js';
import { hashOf } from '../../../system/files.js';
import { wallTime } from '../../../system/clock.js';
import { LABEL } from '../../labels.js';
import { normalPlatform } from '../../platform.js';
import { isDnsLabel, KEY, validLabels } from '../objects.js';
import type { ContainerRecord } from './record.js';
import { filesOf, storageOf } from './volumes.js';

/** The name of the user's container in its pod. */
export const MAIN = 'main';
/** An annotation with the time of a start. Kubernetes' own has whole seconds, and is by another clock. */
export const STARTED = 'servicebox.started';

/** An annotation with the text of /etc/hosts, which the pod mounts. */
const HOSTS = 'servicebox.hosts';
const HOSTS_VOLUME = {
  name: 'hosts',
  downwardAPI: {
    items: [{ path: 'hosts', fieldRef: { fieldPath: `metadata.annotations['${HOSTS}']` } }],
  },
};
const HOSTS_MOUNT = { name: 'hosts', mountPath: '/etc/hosts', subPath: 'hosts' };

const PULL_POLICY = { missing: 'IfNotPresent', always: 'Always', never: 'Never' } as const;

/** What a pod needs to know of its surroundings. */
export interface Surroundings {
  readonly searches: readonly string[];
  /** Addresses by host name. */
  readonly hosts: Readonly<Record<string, string>>;
}

/** The manifest of the pod for one start of a container. */
export function podOf(
  record: ContainerRecord,
  { searches, hosts }: Surroundings,
): { metadata: object; spec: object } {
  const { id, request } = record;
  const { settings, labels } = request;
  const image = { image: request.image, imagePullPolicy: PULL_POLICY[request.pull ?? 'missing'] };
  const likeMain = { ...image, resources: resourcesOf(settings) };
  const mounted = storageOf(record, likeMain);
  const files = filesOf(record, likeMain);
  const initContainers = [files, mounted].flatMap((each) => each.initContainers ?? []);
  const claims = request.mounts.flatMap((mount) =>
    mount.type === 'volume' && mount.name ? [mount.name] : [],
  );
  const volumeLabels = [...new Set(claims)].map((name) => `servicebox.volume-${hashOf(name, 12)}`);
  const alias = labels[LABEL.alias]?.toLowerCase() ?? '';
  const hostname = settings.hostname ?? (isDnsLabel(alias) ? alias : undefined);
  const [os, architecture] = normalPlatform(settings.platform ?? 'linux').split('/');
  const [uid, gid] =
    settings.user?.split(':').map((part) => (part === 'root' ? 0 : Number(part))) ?? [];
  const { hostAliases, hostsFile } = hostsOf({ ...hosts, ...settings.extraHosts }, hostname);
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
        [HOSTS]: hostsFile,
      },
      ownerReferences: [record.owner],
    },
    spec: {
      restartPolicy: 'Never',
      hostname,
      // A container gets nothing of the namespace that it would not get from Docker.
      enableServiceLinks: false,
      automountServiceAccountToken: false,
      terminationGracePeriodSeconds: grace,
      dnsConfig: { searches },
      hostAliases,
      nodeSelector: {
        'kubernetes.io/os': os,
        'kubernetes.io/arch': architecture,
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
      volumes: [...mounted.volumes, ...files.volumes, ...(hostsFile ? [HOSTS_VOLUME] : [])],
      initContainers: initContainers.length > 0 ? initContainers : undefined,
      containers: [
        {
          name: MAIN,
          ...image,
          ...programOf(record),
          workingDir: settings.workingDir,
          volumeMounts: [...mounted.mounts, ...files.mounts, ...(hostsFile ? [HOSTS_MOUNT] : [])],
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

/** Kubernetes refuses a name with an underscore in `hostAliases`. Then the pod gets a whole file of ours. */
function hostsOf(
  given: Readonly<Record<string, string>>,
  hostname = '',
): { hostAliases?: object[]; hostsFile?: string } {
  const hosts = Object.entries(given).map(([name, ip]) => ({
    ip,
    hostnames: [name.toLowerCase()],
  }));
  if (hosts.every(({ hostnames: [name] }) => name!.split('.').every(isDnsLabel)))
    return { hostAliases: hosts };
  const own = [
    '127.0.0.1 localhost',
    '::1 localhost',
    ...(hostname ? [`127.0.1.1 ${hostname}`] : []),
  ];
  return {
    hostsFile: [...own, ...hosts.map(({ ip, hostnames }) => `${ip} ${hostnames[0]}`), ''].join(
      '\n',
    ),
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
