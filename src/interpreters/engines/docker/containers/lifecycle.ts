import { failure } from '../../../../algebra/errors.js';
import { now } from '../../../system/clock.js';
import type { Attachment, ContainerRequest, ContainerState, Exit } from '../../engine.js';
import { type Client, dial, inPath } from '../client.js';
import { ifMissing, ifSaid, refusalOf } from '../refusal.js';
import { remove } from '../resources.js';
import { createBody, endpointOf } from './body.js';
import { fetchDetails, healthTimes, named, stateOf } from './state.js';

const KILLED = 137;

/** Creates a container on all its networks and calls `prepare`. If either fails, it removes the container. */
export async function create(
  client: Client,
  request: ContainerRequest,
  prepare?: (id: string) => Promise<void>,
): Promise<string> {
  // An engine that does not know the setting would mount the whole volume.
  if (
    request.mounts.some((mount) => mount.type === 'volume' && mount.subpath) &&
    !client.mountsSubpaths
  ) {
    throw failure('INVALID_SPEC', `${client.product} cannot mount a volume's subpath.`, {
      hint: 'That needs Docker 26 or later. Mount the whole volume.',
    });
  }
  const query = { name: request.name, platform: request.settings.platform };
  const parts: object = { _query: query, _body: createBody(request, client.podman) };
  const { id } = await client
    .docker({ what: `create container ${request.name}` })
    .createContainer(parts);
  client.removals.noteNetworks(
    id,
    request.networks.map(({ network }) => network),
  );
  try {
    // Before API 1.44, a container is created on one network only.
    for (const attachment of request.networks.slice(1)) await join(client, id, attachment);
    await prepare?.(id);
  } catch (error) {
    // If this fails too, the container still has the labels by which the rollback finds it.
    await remove(client, 'container', id).catch(() => {});
    throw error;
  }
  return id;
}

const PORT_TAKEN =
  /port is already allocated|address already in use|ports are not available|only one usage of each socket address|forbidden by its access permissions|proxy already running/i;

/** The error for an engine's words, if they say that a host port is taken. */
function portFailure(said: string): Error | undefined {
  if (!PORT_TAKEN.test(said)) return undefined;
  // The host's side comes first in every engine's wording.
  const port = /(?:\d+\.\d+\.\d+\.\d+|\]|::|\s):(\d{1,5})\b/.exec(said)?.[1];
  return failure('PORT_UNAVAILABLE', `${port ? `Host port ${port}` : 'A host port'} is taken.`, {
    evidence: { 'The engine said': said },
    hint: 'Stop what uses it, or leave the host port out so that a free one is chosen.',
    circumstance: { kind: 'portTaken', ports: (said.match(/\b\d+\b/g) ?? []).map(Number) },
  });
}

function explainPorts(error: unknown): never {
  throw portFailure(refusalOf(error)?.said ?? '') ?? error;
}

/** For `catch`: names the program of a user's container that could not be started. */
export function explainProgram(error: unknown): never {
  const missing = /exec: \\?"(.*?)\\?": .*(not found|no such file)|file `(.*?)` not found/i;
  const [, quoted, , ticked] = missing.exec(refusalOf(error)?.said ?? '') ?? [];
  if ((quoted ?? ticked) === undefined) throw error;
  throw failure('ENGINE_ERROR', `Its image has no program "${quoted ?? ticked}".`, {
    cause: error,
    hint: 'Check its image, entrypoint and command. No shell is involved, so each argument is an item of the list.',
  });
}

export async function start(client: Client, id: string): Promise<void> {
  await client
    .container(id, { what: `start ${named(id)}` })
    .start()
    .catch(explainPorts);
}

export async function stop(client: Client, id: string, timeout: number): Promise<void> {
  const call = { what: `stop ${named(id)}`, patience: client.timeout + timeout };
  const once = (): Promise<unknown> =>
    client.container(id, call).stop({ t: Math.ceil(timeout / 1000) });
  // Podman does not stop what is paused.
  if (client.podman) await resume(client, id);
  await once();
}

export async function pause(client: Client, id: string): Promise<void> {
  const container = client.container(id, { what: `pause ${named(id)}` });
  await container
    .pause()
    .catch(ifSaid(/already paused|"paused" is not running/i))
    .catch(explainFreezer);
}

function explainFreezer(cause: unknown): never {
  if (!/freezer: cgroups not configured|does not have a cgroup/.test(refusalOf(cause)?.said ?? ''))
    throw cause;
  throw failure('ENGINE_ERROR', 'The engine cannot pause a container that has no cgroup.', {
    cause,
    hint: 'A rootless engine needs cgroup v2 for that. Use stop and start, or stall a box.proxy.',
  });
}

export async function resume(client: Client, id: string): Promise<void> {
  const container = client.container(id, { what: `resume ${named(id)}` });
  await container.unpause().catch(ifSaid(/is not paused|is not running/i));
}

export async function rename(client: Client, id: string, name: string): Promise<void> {
  await client.container(id, { what: `rename ${named(id)} to ${name}` }).rename({ name });
}

async function join(client: Client, id: string, attachment: Attachment): Promise<void> {
  const { network } = attachment;
  await client
    .network(network, { what: `connect ${named(id)} to network ${network}` })
    .connect({ Container: id, EndpointConfig: endpointOf(attachment) })
    .catch(ifSaid(/already exists in network|already (connected|attached)/i))
    .catch(explainPorts);
}

export async function disconnect(client: Client, id: string): Promise<void> {
  const { NetworkSettings } = await fetchDetails(client, id);
  for (const network of Object.keys(NetworkSettings.Networks ?? {})) {
    await client
      .network(network, { what: `disconnect ${named(id)} from network ${network}` })
      .disconnect({ Container: id })
      .catch(ifSaid(/is not connected/i));
  }
}

export async function reconnect(
  client: Client,
  id: string,
  networks: readonly Attachment[],
): Promise<void> {
  const usual = { network: client.podman ? 'podman' : 'bridge', aliases: [] };
  for (const attachment of networks.length > 0 ? networks : [usual])
    await join(client, id, attachment);
}

export async function wait(client: Client, id: string, signal: AbortSignal): Promise<Exit> {
  const call = { what: `watch ${named(id)}`, signal, patience: Infinity, unref: true };
  const result = await (
    client.container(id, call).wait() as Promise<{ StatusCode?: number } | undefined>
  ).catch(ifMissing);
  const succeeded = result?.StatusCode === 0 && !client.podman;
  const details = succeeded ? undefined : await fetchDetails(client, id, signal).catch(ifMissing);
  // A container that is gone was removed by force, which killed it. Podman may report that as a success.
  const said = client.podman ? details?.State.ExitCode : result?.StatusCode;
  const exitCode = said ?? KILLED;
  return { exitCode, outOfMemory: details?.State.OOMKilled ?? false };
}

/** Returns `inspect`, which remembers when it last ran each container's health check. */
export function inspector(
  client: Client,
): (id: string, options?: { checkHealth?: boolean }) => Promise<ContainerState | undefined> {
  const due = new Map<string, number>();
  return async (id, { checkHealth = false } = {}) => {
    let details = await fetchDetails(client, id).catch(ifMissing);
    const times = details?.State.Running ? healthTimes(details) : undefined;
    // Podman leaves the running of health checks to systemd, which many machines do not run.
    if (checkHealth && client.podman && times && now() >= (due.get(id) ?? 0)) {
      due.set(id, Infinity);
      const call = {
        what: `check the health of ${named(id)}`,
        patience: client.timeout + times.timeout,
      };
      const path = `/libpod/containers/${inPath(id)}/healthcheck`;
      await dial(client.docker(call), { method: 'GET', path })
        // The container may have stopped meanwhile, which its state then shows.
        .catch(ifSaid(/./))
        .finally(() => due.set(id, now() + times.interval));
      details = await fetchDetails(client, id).catch(ifMissing);
    }
    return details && stateOf(details);
  };
}
