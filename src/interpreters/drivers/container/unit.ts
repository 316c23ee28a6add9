import { failure } from '../../../algebra/errors.js';
import type { Member } from '../../../algebra/node.js';
import { scaled } from '../../system/clock.js';
import type { Connection, ContainerState } from '../../engines/engine.js';
import type { ContainerHandle, Unit } from '../../run/instance.js';

const STOP_TIMEOUT = 10_000;

/** A container on an engine. A call that asks for the state it is in already does nothing. */
export function containerUnit(
  { alias, definition }: Member,
  { id, networks }: ContainerHandle,
  connection: () => Promise<Connection>,
): Unit {
  const inState = async (): Promise<[Connection, ContainerState | undefined]> => {
    const engine = await connection();
    return [engine, await engine.inspect(id)];
  };
  return {
    alias,
    container: { id, networks, connection },
    exec: async (command, options) => (await connection()).exec(id, command, options),
    logs: async (request, onText) => (await connection()).logs(id, request, onText),
    wait: async (signal) => (await connection()).wait(id, signal),
    copyIn: async (file) => (await connection()).copyIn(id, [file]),
    copyOut: async (from, to) => (await connection()).copyOut(id, from, to),
    async start() {
      const [engine, state] = await inState();
      if (state?.status === 'paused') await engine.resume(id);
      if (state?.status === 'paused' || state?.status === 'running') return false;
      await engine.start(id);
      return true;
    },
    async stop() {
      const [engine, state] = await inState();
      if (state?.status === 'paused') await engine.resume(id);
      await engine.stop(id, scaled(definition.stopTimeout ?? STOP_TIMEOUT));
    },
    async pause() {
      const [engine, state] = await inState();
      requireCapability(engine, 'pause');
      if (state?.status !== 'paused') await engine.pause(id);
    },
    async resume() {
      const [engine, state] = await inState();
      requireCapability(engine, 'pause');
      if (state?.status !== 'running') await engine.resume(id);
    },
    async disconnect() {
      const engine = await connection();
      requireCapability(engine, 'disconnect');
      await engine.disconnect(id);
    },
    async reconnect() {
      const [engine, state] = await inState();
      const missing = networks.filter(({ network }) => !state?.networks.includes(network));
      if (missing.length > 0 || (engine.can.disconnect && !state?.networks.length))
        await engine.reconnect(id, missing);
    },
  };
}

function requireCapability({ can, info }: Connection, action: 'pause' | 'disconnect'): void {
  if (can[action]) return;
  throw failure('INVALID_SPEC', `${info.description} cannot ${action} a container.`, {
    hint: 'Use stop and start.',
  });
}
