import { bytesOf, type Healthcheck, type Size } from '../../../../algebra/container.js';
import { isPlainObject, own } from '../../../../algebra/data.js';
import { quoteForShell } from '../../../../algebra/text.js';
import type { Attachment, ContainerRequest, PortBinding } from '../../engine.js';
import { LABEL } from '../../labels.js';

type Body = Record<string, unknown>;

const bytes = (size: Size | undefined): number | undefined =>
  size === undefined ? undefined : bytesOf(size);

/** The body of the request that creates a container. It joins the first network only. */
export function createBody(request: ContainerRequest, podman: boolean): Body {
  const { settings, ports, entrypoint, shares = {} } = request;
  const { limits = {}, stopTimeout, restart } = settings;
  const [first] = request.networks;
  const ours = {
    Image: request.image,
    Env: Object.entries(request.env).map(([key, value]) => `${key}=${value}`),
    Cmd: request.command,
    // One empty word is how Docker is told to drop the image's entrypoint.
    Entrypoint: entrypoint?.length === 0 ? [''] : entrypoint,
    User: settings.user,
    WorkingDir: settings.workingDir,
    Hostname: settings.hostname,
    Labels: settings.labels,
    StopSignal: settings.stopSignal,
    StopTimeout: stopTimeout === undefined ? undefined : Math.ceil(stopTimeout / 1000),
    Healthcheck: healthcheck(settings.healthcheck, podman),
    ExposedPorts: Object.fromEntries(ports.map((port) => [portKey(port), {}])),
    HostConfig: {
      PortBindings: portBindings(ports),
      ...mounts(request, podman),
      // Podman's own default for a user other than root has no network to leave and join.
      NetworkMode: sharing(shares.network) ?? first?.network ?? (podman ? 'bridge' : undefined),
      PidMode: sharing(shares.pid),
      IpcMode: sharing(shares.ipc),
      VolumesFrom: shares.volumes?.map(({ of, readOnly }) => (readOnly ? `${of}:ro` : of)),
      // With Docker's own "always", what was stopped would come back when the engine restarts.
      RestartPolicy: restart && {
        Name: restart.when === 'always' ? 'unless-stopped' : restart.when,
        MaximumRetryCount: restart.when === 'always' ? 0 : restart.times,
      },
      CapAdd: settings.capAdd,
      CapDrop: settings.capDrop,
      Privileged: settings.privileged,
      Memory: bytes(limits.memory),
      // Without a swap limit, the container could use as much swap as memory.
      MemorySwap: bytes(limits.memory),
      NanoCpus: limits.cpus === undefined ? undefined : Math.round(limits.cpus * 1e9),
      PidsLimit: limits.pids,
      ShmSize: bytes(settings.shmSize),
      ExtraHosts: Object.entries(settings.extraHosts ?? {}).map((entry) => entry.join(':')),
    },
    NetworkingConfig: first && { EndpointsConfig: { [first.network]: endpointOf(first) } },
  };
  const body = merge(ours, settings.createOptions ?? {}) as Body;
  // An image that was committed from a reused container has its labels, and this container would seem reused too.
  return { ...body, Labels: { ...(body.Labels as object), [LABEL.reuse]: '', ...request.labels } };
}

const sharing = (id: string | undefined): string | undefined => id && `container:${id}`;

/** A container's settings on one network. The engine's own networks have no host names. */
export function endpointOf({ network, aliases, addresses = [], links }: Attachment): Body {
  const [v6, v4] = [true, false].map((wanted) =>
    addresses.find((each) => each.includes(':') === wanted),
  );
  return {
    Aliases:
      aliases.length === 0 || ['bridge', 'host', 'none'].includes(network) ? undefined : aliases,
    Links: links && Object.entries(links).map(([name, target]) => `${target}:${name}`),
    IPAMConfig: (v4 ?? v6) && { IPv4Address: v4, IPv6Address: v6 },
  };
}

/** Lists that hold a set, to which `createOptions` adds. Any other list is replaced. */
const SETS = new Set([
  'Env',
  'Binds',
  'Mounts',
  'ExtraHosts',
  'CapAdd',
  'CapDrop',
  'Aliases',
  'VolumesFrom',
]);

function merge(ours: unknown, theirs: unknown, key = ''): unknown {
  if (theirs === undefined) return ours;
  if (Array.isArray(ours) && Array.isArray(theirs) && SETS.has(key)) return [...ours, ...theirs];
  if (!isPlainObject(ours) || !isPlainObject(theirs)) return theirs;
  const keys = Object.keys({ ...ours, ...theirs });
  return Object.fromEntries(keys.map((k) => [k, merge(own(ours, k), own(theirs, k), k)]));
}

const portKey = ({ containerPort, protocol }: PortBinding): string =>
  `${containerPort}/${protocol}`;

function portBindings(ports: readonly PortBinding[]): Body {
  const bindings: Record<string, object[]> = {};
  for (const port of ports) {
    (bindings[portKey(port)] ??= []).push({ HostIp: port.bind, HostPort: String(port.hostPort) });
  }
  return bindings;
}

/** Podman joins a health check's words and splits them at blanks again. Only a line for the shell stays whole. */
function healthTest(words: readonly string[], podman: boolean): string[] {
  if (!podman || words.every((word) => /^\S+$/.test(word))) return ['CMD', ...words];
  return ['CMD-SHELL', words.map(quoteForShell).join(' ')];
}

function healthcheck(check: Healthcheck | false | undefined, podman: boolean): Body | undefined {
  if (check === undefined) return undefined;
  if (check === false) return { Test: ['NONE'] };
  // The engine takes nanoseconds, and nothing between zero and a millisecond.
  const time = (ms: number | undefined): number | undefined =>
    ms === undefined ? undefined : Math.ceil(ms) * 1e6;
  return {
    Test: check.command && healthTest(check.command.map(String), podman),
    Interval: time(check.interval),
    Timeout: time(check.timeout),
    StartPeriod: time(check.startPeriod),
    Retries: check.retries,
  };
}

function mounts({ mounts: requests, labels }: ContainerRequest, podman: boolean): Body {
  const result = {
    Mounts: [] as object[],
    Binds: [] as string[],
    Tmpfs: {} as Record<string, string>,
  };
  for (const mount of requests) {
    if (mount.type === 'tmpfs') {
      const size = mount.size === undefined ? '' : `,size=${mount.size}`;
      const mode = mount.mode === undefined ? '' : `,mode=${mount.mode.toString(8)}`;
      result.Tmpfs[mount.to] = `rw,exec${size}${mode}`;
      continue;
    }
    const source = mount.type === 'bind' ? mount.from : mount.name;
    // A bind is split at colons. Podman turns a mount into text that it splits at commas.
    if (podman && source !== undefined && (source + mount.to).includes(',')) {
      result.Binds.push(`${source}:${mount.to}:${mount.readOnly ? 'ro' : 'rw'}`);
    } else {
      result.Mounts.push({
        Type: mount.type,
        Source: source,
        Target: mount.to,
        ReadOnly: mount.readOnly,
        // The engine may finish a create after our process has died, and make a removed volume again. Labels let cleanup find it.
        VolumeOptions:
          mount.type === 'volume' && !podman
            ? {
                Labels: source && !mount.existing ? labels : undefined,
                NoCopy: mount.empty,
                Subpath: mount.subpath,
              }
            : undefined,
      });
    }
  }
  return result;
}
