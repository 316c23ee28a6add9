// With an ssh:// engine, ports are published on its machine's loopback and forwarded to ours. The
// `ssh` processes do the forwarding, so ports work while this process is blocked.
import { spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { failure } from '../../../../algebra/errors.js';
import { after, onAbort, scaled, within } from '../../../system/clock.js';
import type { Connection } from '../../engine.js';
import type { SshAddress } from './address.js';
import { destination, LOGINS_AT_ONCE } from './ssh.js';

const LOOPBACK = '127.0.0.1';
const LOGIN_PATIENCE = 60_000;
const RETRY_PAUSE = 1000;
const OPEN = 'servicebox-tunnel-open';
const WITHOUT_TUNNELS =
  "Allow TCP forwarding in that machine's sshd, or set SERVICEBOX_HOST to its address, which publishes ports on all its interfaces.";

// A shared master connection would keep the forwards after this `ssh` has ended.
const OPTIONS = [
  'BatchMode=yes',
  'ConnectTimeout=30',
  'ControlPath=none',
  'ServerAliveInterval=30',
  'LogLevel=INFO',
];

/** The forwarding of one container's ports. */
interface Tunnel {
  readonly ports: readonly number[];
  readonly ending: AbortController;
  opened?: Promise<void> | undefined;
  /** True once the other machine's sshd has refused to forward a connection. */
  prohibited?: boolean;
}

/** Resolves when the ports listen here. `onEnd` is called if `ssh` ends after that. */
function openTunnel(address: SshAddress, tunnel: Tunnel, onEnd: () => void): Promise<void> {
  const { ports, ending } = tunnel;
  ending.signal.throwIfAborted();
  const forwards = ports.flatMap((port) => ['-L', `${LOOPBACK}:${port}:${LOOPBACK}:${port}`]);
  const options = OPTIONS.flatMap((option) => ['-o', option]);
  // `cat` ends when its input does, so the tunnel ends with this process, however that ends.
  const child = spawn(
    'ssh',
    ['-T', ...options, ...forwards, ...destination(address), `echo ${OPEN}; cat`],
    {
      windowsHide: true,
      detached: process.platform !== 'win32',
    },
  );
  for (const handle of [child, ...(child.stdio as unknown as Socket[])]) handle.unref();
  const unlink = onAbort(ending.signal, () => child.kill());
  const opening = new Promise<void>((resolve, reject) => {
    let output = '';
    let complaint = '';
    let open = false;
    child.stderr.on('data', (chunk) => {
      complaint = (complaint + String(chunk)).slice(-2000);
      tunnel.prohibited ||= complaint.includes('administratively prohibited');
      const taken = ports.find((port) => complaint.includes(`cannot listen to port: ${port}`));
      if (!taken) return;
      const circumstance = { kind: 'portTaken', ports: [taken] } as const;
      const reason = `Host port ${taken} is taken on this machine.`;
      reject(failure('PORT_UNAVAILABLE', reason, { circumstance }));
    });
    child.stdout.on('data', (chunk) => {
      // A complaint about a port was written earlier, but its pipe may be read later.
      if ((output += String(chunk)).includes(OPEN))
        after(1, () => {
          open = true;
          resolve();
        });
    });
    child.on('error', reject).on('close', () => {
      unlink();
      if (open) return onEnd();
      reject(
        failure('ENGINE_ERROR', `ssh could not forward ports: ${complaint.trim()}`, {
          hint: WITHOUT_TUNNELS,
        }),
      );
    });
  });
  const late = (): Error => failure('ENGINE_UNAVAILABLE', 'ssh did not log in to forward ports.');
  return within(scaled(LOGIN_PATIENCE), late, () => opening).catch((error: unknown) => {
    child.kill();
    throw error;
  });
}

/** Gives each container that a connection starts a tunnel for its ports on loopback. */
export function withTunnels(connection: Connection, address: SshAddress): Connection {
  const tunnels = new Map<string, Tunnel>();
  const lanes: Promise<unknown>[] = Array.from({ length: LOGINS_AT_ONCE }, () => Promise.resolve());
  let logins = 0;

  function open(tunnel: Tunnel): Promise<void> {
    function reopenLater(): void {
      if (!tunnel.ending.signal.aborted)
        after(RETRY_PAUSE, () => void open(tunnel).catch(reopenLater), { unref: true });
    }
    const lane = logins++ % LOGINS_AT_ONCE;
    const opened = lanes[lane]!.then(() => openTunnel(address, tunnel, reopenLater));
    lanes[lane] = opened.catch(() => {});
    return opened;
  }

  return {
    ...connection,
    info: { ...connection.info, forwardsPorts: true },
    async create(request) {
      const id = await connection.create(request);
      const reachable = request.ports.filter(({ bind }) => bind === LOOPBACK || bind === '0.0.0.0');
      const ports = [...new Set(reachable.map(({ hostPort }) => hostPort))];
      if (ports.length > 0) tunnels.set(id, { ports, ending: new AbortController() });
      return id;
    },
    async start(id, transfer) {
      await connection.start(id, transfer);
      const tunnel = tunnels.get(id);
      if (tunnel) await (tunnel.opened ??= open(tunnel));
    },
    probe: (id, attempt) =>
      connection.probe(id, attempt).catch((error: unknown) => {
        if (!tunnels.get(id)?.prohibited) throw error;
        throw failure('INVALID_SPEC', `The sshd of ${address.host} does not forward ports.`, {
          hint: WITHOUT_TUNNELS,
        });
      }),
    remove(type, id) {
      tunnels.get(id)?.ending.abort();
      tunnels.delete(id);
      return connection.remove(type, id);
    },
    close() {
      for (const { ending } of tunnels.values()) ending.abort();
      return connection.close();
    },
  };
}
