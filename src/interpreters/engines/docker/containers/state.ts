import type Dockerode from 'dockerode';
import type { Protocol } from '../../../../algebra/ports.js';
import { SECRET_VARIABLE } from '../../../../algebra/secret.js';
import type { ContainerState, PortBinding } from '../../engine.js';
import type { Client } from '../client.js';

export type Details = Dockerode.ContainerInspectInfo;

/** Names a container in a message. */
export const named = (id: string): string =>
  `container ${/^[0-9a-f]{64}$/.test(id) ? id.slice(0, 12) : id}`;

/** All that the engine says about a container. */
export const fetchDetails = (client: Client, id: string, signal?: AbortSignal): Promise<Details> =>
  client.container(id, { what: `inspect ${named(id)}`, signal }).inspect();

export function stateOf(details: Details): ContainerState {
  const { State } = details;
  const status = statusOf(details);
  const health = healthOf(details);
  const secret = details.Config.Env?.find((each) => each.startsWith(`${SECRET_VARIABLE}=`));
  return {
    status,
    startedAt: State.StartedAt,
    ports: portsOf(details),
    mounts: mountsIn(details),
    networks: Object.keys(details.NetworkSettings.Networks ?? {}),
    ...(State.Restarting && { restarting: true }),
    ...((status === 'exited' || State.Restarting) && {
      exit: { exitCode: State.ExitCode, outOfMemory: State.OOMKilled },
    }),
    ...(health && { health }),
    secret: secret?.slice(SECRET_VARIABLE.length + 1),
  };
}

function mountsIn({ Mounts, HostConfig }: Details): ContainerState['mounts'] {
  return [
    ...Object.keys(HostConfig.Tmpfs ?? {}).map((to) => ({ to, type: 'tmpfs' })),
    ...(Mounts ?? []).map(({ Destination, Type, Name = '' }) => ({
      to: Destination,
      type: String(Type),
      isAnonymous: /^[0-9a-f]{64}$/.test(Name),
    })),
  ];
}

function statusOf({ State }: Details): ContainerState['status'] {
  if (State.Paused) return 'paused';
  if (State.Running || State.Status === 'stopping') return 'running';
  return ['created', 'configured', 'initialized'].includes(State.Status) ? 'created' : 'exited';
}

/** Reads the bindings that were asked for, since the actual ones vanish while a container is stopped. */
function portsOf({ HostConfig }: Details): PortBinding[] {
  type Bindings = Record<string, { HostIp?: string; HostPort?: string }[] | null>;
  return Object.entries((HostConfig.PortBindings ?? {}) as Bindings).flatMap(([key, bindings]) => {
    const [port, protocol = 'tcp'] = key.split('/');
    // A port that is on both loopbacks counts once.
    const twin = ({ HostIp, HostPort }: { HostIp?: string; HostPort?: string }): boolean =>
      HostIp === '::1' &&
      bindings!.some((each) => each.HostIp === '127.0.0.1' && each.HostPort === HostPort);
    return (bindings ?? [])
      .filter((each) => !twin(each))
      .map(({ HostIp, HostPort }) => ({
        containerPort: Number(port),
        protocol: protocol as Protocol,
        hostPort: Number(HostPort),
        bind: HostIp || '0.0.0.0',
      }));
  });
}

/** A health check's times in milliseconds, with the engine's defaults, if there is a check. */
export function healthTimes({
  Config,
}: Details): { interval: number; timeout: number; patience: number } | undefined {
  const check = Config.Healthcheck;
  if (!check?.Test?.length || check.Test[0] === 'NONE') return undefined;
  const interval = (check.Interval ?? 0) / 1e6 || 30_000;
  const timeout = (check.Timeout ?? 0) / 1e6 || 30_000;
  const patience = (check.StartPeriod ?? 0) / 1e6 + interval * ((check.Retries || 3) + 1);
  return { interval, timeout, patience };
}

function healthOf(details: Details): ContainerState['health'] {
  const times = healthTimes(details);
  if (times === undefined) return undefined;
  const { Status, Log } = details.State.Health ?? {};
  return {
    status: Status === 'healthy' || Status === 'unhealthy' ? Status : 'starting',
    output: Log?.at(-1)?.Output ?? '',
    patience: times.patience,
  };
}
