import { invalid, messageOf } from '../../algebra/errors.js';
import * as is from '../../algebra/validation/rules.js';
import { type View, viewOf } from '../../algebra/wiring.js';
import { portRegistry } from '../../registry/port-registry.js';
import { copySeenAt } from '../../algebra/copy-values.js';
import type { Instance } from '../run/instance.js';
import type { Settings } from '../run/run.js';
import { type Faults, type Relay, relay } from '../system/sockets/bad-network.js';
import type { Link } from './api.js';
import { ASYNC_DISPOSE } from '../system/disposal.js';

const LOOPBACK = '127.0.0.1';
const NO_FAULTS: Faults = { delay: 0, bytesPerSecond: Infinity, stalled: false, cut: false };
const rate = is.must(
  'a number of bytes a second above 0',
  (n) => typeof n === 'number' && n > 0,
  true,
);

type Values = View['resolved'];

/** Opens a proxy before each TCP port of a service. `copy` holds the values of one of its copies. */
export async function openProxy(
  { node, view }: Instance,
  copy: Values | undefined,
  { portRange, log }: Settings,
): Promise<Link<Values>> {
  const service = node.name;
  if (!view.address.endpoints.some(({ protocol }) => protocol === 'tcp'))
    throw invalid([`Service "${service}" has no TCP port to put a proxy before.`], service);
  const faults = { ...NO_FAULTS };
  const ports = portRegistry(portRange);
  const relays: Relay[] = [];
  const warn = (error: Error): void =>
    log.warn({ service }, `its proxy cannot listen again: ${messageOf(error)}`);
  const close = async (): Promise<void> => {
    await Promise.all(relays.splice(0).map((each) => each.close()));
    ports.release();
  };
  const set = (changes: Partial<Faults>, problems: readonly string[] = []): void => {
    if (problems.length > 0) throw invalid(problems, service);
    Object.assign(faults, changes);
    for (const each of relays) each.changed();
  };

  try {
    const endpoints = [];
    for (const endpoint of view.address.endpoints) {
      const port =
        endpoint.protocol === 'tcp' &&
        (await ports.take({ protocol: 'tcp', fixed: undefined, probe: LOOPBACK }));
      if (port) relays.push(await relay(port, endpoint, faults, warn));
      endpoints.push(port ? { ...endpoint, host: LOOPBACK, port } : endpoint);
    }
    const proxied = viewOf(
      node,
      { ...view.address, host: LOOPBACK, endpoints },
      'host',
      view.resolved,
    );
    const calls: Link<object> = {
      delay: (delay) => set({ delay }, is.delay(delay, 'delay: its argument')),
      throttle: (bytesPerSecond) =>
        set({ bytesPerSecond }, rate(bytesPerSecond, 'throttle: its argument')),
      stall: () => set({ stalled: true }),
      cut: () => set({ cut: true }),
      heal: () => set(NO_FAULTS),
      close,
      [ASYNC_DISPOSE]: close,
    };
    return Object.freeze({
      ...(copy ? copySeenAt(copy, view, proxied, 'would bypass the proxy') : proxied.resolved),
      ...calls,
    });
  } catch (error) {
    await close();
    throw error;
  }
}
