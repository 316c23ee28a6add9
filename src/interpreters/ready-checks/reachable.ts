import type { CheckDefinition } from '../../algebra/checks.js';
import { now, scaled } from '../system/clock.js';
import type { Instance } from '../run/instance.js';
import type { Probe } from './poll.js';
import { knock } from './tcp.js';

/** For how long a forwarder is awaited when nobody can tell whether the port listens at all. */
const FORWARDER_PATIENCE = 5_000;

/** The ports to which a check connects by itself. */
export function portsOf(check: CheckDefinition): string[] {
  if (check.kind === 'all') return check.checks.flatMap(portsOf);
  return 'port' in check ? [check.port] : [];
}

/**
 * Probes that the addresses of a service's other TCP ports accept connections. In a virtual
 * machine, the forwarder may open after the server's log line or health check.
 */
export async function addressProbes(
  { node, units, view }: Instance,
  checked: readonly string[],
): Promise<Probe[]> {
  const ports = node.ports.filter((p) => p.protocol === 'tcp' && !checked.includes(p.name));
  const probes = ports.map(async ({ name, alias }): Promise<Probe[]> => {
    const container = units.find((unit) => unit.alias === alias)?.container;
    const connection = await container?.connection();
    if (!container || !connection?.can.serve) return [];
    const endpoint = view.resolved.ports[name]!;
    const giveUp = now() + scaled(FORWARDER_PATIENCE);
    let listens: boolean | undefined;
    const attempt = async (signal: AbortSignal): Promise<void> => {
      if (listens === undefined && now() > giveUp) return;
      await knock(endpoint, signal).catch(async (error: unknown) => {
        const inside = await connection.listeners(container.id, endpoint.containerPort);
        listens = inside?.open.includes(endpoint.containerPort);
        // A service may declare a port that it opens later, or never.
        if (listens !== false) throw error;
      });
    };
    const description = `${endpoint.host}:${endpoint.port} (port "${name}") to accept connections`;
    return [{ description, attempt }];
  });
  return (await Promise.all(probes)).flat();
}
