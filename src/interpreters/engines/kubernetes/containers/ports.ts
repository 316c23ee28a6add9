import { failure, messageOf } from '../../../../algebra/errors.js';
import { within } from '../../../system/clock.js';
import { listenersIn } from '../../socket-tables.js';
import type { Listeners } from '../../engine.js';
import type { Context } from '../context.js';
import type { Problem } from '../thread/main.js';
import { exec } from './exec.js';
import { type ContainerRecord, fetchRecord } from './record.js';

/** Listens at a container's host ports. The tunnels go to its pod by name, so they outlast a restart. */
export async function forwardPorts(
  context: Context,
  { id, request }: ContainerRecord,
): Promise<void> {
  const { api, forwards, log } = context;
  if (context.direct || !context.ownsRun || forwards.has(id) || request.ports.length === 0) return;
  const forwarding = new AbortController();
  forwards.set(id, forwarding);
  const path = api.pathOf('pods', `${id}/portforward`);
  const each = request.ports.map(
    ({ bind, hostPort: port, containerPort }) =>
      new Promise<void>((resolve, reject) => {
        const target = `${api.remote.cluster.server}${path}:${containerPort}`;
        const onText = (said: string): void =>
          said === '' ? resolve() : log.debug({}, `could not forward to ${id}: ${said}`);
        const forward = { bind, port, target, containerPort, path, patience: api.patience };
        api.remote
          .call('forward', forward, { signal: forwarding.signal, unref: true, onText })
          .catch((error: Problem) =>
            reject(
              /^(EADDRINUSE|EACCES)$/.test(error.code ?? '')
                ? failure('PORT_UNAVAILABLE', `Host port ${port} is taken.`, {
                    hint: 'Stop what uses it, or leave the host port out so that a free one is chosen.',
                    circumstance: { kind: 'portTaken', ports: [port] },
                  })
                : failure('ENGINE_ERROR', `Could not listen on ${bind}:${port}: ${error.message}`),
            ),
          );
      }),
  );
  const late = (): Error => failure('ENGINE_ERROR', `The ports of ${id} did not open in time.`);
  await within(api.patience, late, () => Promise.all(each)).catch((error: unknown) => {
    stopForwarding(context, id);
    throw error;
  });
}

export function stopForwarding({ forwards }: Context, id: string): void {
  forwards.get(id)?.abort();
  forwards.delete(id);
}

const NOT_RUNNING =
  /CONTAINER_EXITED|(stopped|deleted) (state|container)|container not (found|running)|no running task|completed pod|task \S+ not found/i;

/** What listens in a container, if it has `cat` to tell. Asking also shows an exit before the pod's status does. */
async function readListeners(
  context: Context,
  id: string,
): Promise<Listeners | 'stopped' | undefined> {
  try {
    const { stdout } = await exec(context, id, ['cat', '/proc/net/tcp', '/proc/net/tcp6'], {});
    return stdout.includes('local_address') ? listenersIn(stdout) : undefined;
  } catch (error) {
    return NOT_RUNNING.test(messageOf(error)) ? 'stopped' : undefined;
  }
}

/** A tunnel takes an unknown time to fail, so a connection that stays open proves nothing. */
export async function listeners(
  context: Context,
  id: string,
  wanted: number,
): Promise<Listeners | undefined> {
  const { api } = context;
  const read = await readListeners(context, id);
  if (read === 'stopped') return { open: [], loopback: [] };
  if (read || context.direct) return read;
  const knock = {
    path: api.pathOf('pods', `${id}/portforward`),
    patience: api.patience,
    containerPort: wanted,
  };
  const accepts = await api.remote.call('knock', knock).catch(() => false);
  return { open: accepts ? [wanted] : [], loopback: [] };
}

/**
 * A tunnel ends on the pod's loopback, so it also reaches the temporary servers that some images run
 * there while they initialise. Such a server's answer does not count.
 */
export async function probe(
  context: Context,
  id: string,
  attempt: () => Promise<void>,
): Promise<void> {
  await attempt();
  const [{ request }, inside] = await Promise.all([
    fetchRecord(context, id),
    readListeners(context, id),
  ]);
  if (inside === 'stopped') throw new Error('It has stopped.');
  const ports = context.direct ? [] : request.ports.map(({ containerPort }) => containerPort);
  if (
    inside === undefined ||
    ports.length === 0 ||
    ports.some((port) => inside.open.includes(port))
  )
    return;
  const hidden = ports.find((port) => inside.loopback.includes(port));
  // The server that answered may have just ended.
  if (hidden === undefined) return attempt();
  throw new Error(
    `Port ${hidden} listens only on the container's loopback. Make it listen on 0.0.0.0.`,
  );
}
