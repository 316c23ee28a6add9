import type { Socket } from 'node:net';
import { now, sleep } from '../system/clock.js';
import type { Instance } from '../run/instance.js';
import type { Logger } from '../system/log.js';

/** Milliseconds to wait, since a client library reports its close just before its socket closes. */
const CLOSING_TIME = 100;

/** The sockets that keep this process alive. Idle keep-alive ones do not, and so are not among them. */
function openSockets(): Socket[] {
  const handles = (process as { _getActiveHandles?(): Socket[] })._getActiveHandles?.() ?? [];
  return handles.filter((each) => each.writable && !each.destroyed && each.remotePort);
}

function clientsOf({ view }: Instance, sockets: readonly Socket[]): Socket[] {
  const ports = view.address.endpoints.map(({ port }) => port);
  return sockets.filter(({ remotePort }) => ports.includes(remotePort!));
}

/** Names, in one line for each service, the connections that its removal is about to cut. */
export async function warnOfOpenClients(
  instances: readonly Instance[],
  log: Logger,
): Promise<void> {
  const leaving = instances.filter(({ node }) => node.members.length > 0);
  // A service that runs in this process closes its own clients when it is stopped.
  if (instances.some(({ node }) => node.definition.kind === 'inProcess')) return;
  let sockets = openSockets();
  const anyOpen = (): boolean => leaving.some((each) => clientsOf(each, sockets).length > 0);
  for (const end = now() + CLOSING_TIME; anyOpen() && now() < end; sockets = openSockets())
    await sleep(2);
  for (const instance of leaving) {
    const clients = clientsOf(instance, sockets).map(({ localPort }) => localPort);
    if (clients.length === 0) continue;
    const count = clients.length === 1 ? '1 client is' : `${clients.length} clients are`;
    const ports = clients.slice(0, 8).join(', ') + (clients.length > 8 ? ', …' : '');
    log.warn(
      { service: instance.node.name },
      `${count} still connected as it is removed (process ${process.pid}, from port ${ports}). Close your pool before the teardown, or its driver will report errors.`,
    );
  }
}
