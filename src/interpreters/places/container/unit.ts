import { STOP_TIMEOUT } from '../../../algebra/container.js';
import { failure } from '../../../algebra/errors.js';
import type { Member } from '../../../algebra/node.js';
import { now, scaled, sleep } from '../../system/clock.js';
import type { Connection, ContainerState, Exit } from '../../engines/engine.js';
import type { ContainerHandle, Unit } from '../../run/instance.js';
import { runHooks } from './hooks.js';

/** A container on an engine. A call that asks for the state it is in already does nothing. */
export function containerUnit(
  member: Member,
  { id, networks }: ContainerHandle,
  connection: () => Promise<Connection>,
): Unit {
  const { alias, definition } = member;
  const inState = async (): Promise<[Connection, ContainerState | undefined]> => {
    const engine = await connection();
    return [engine, await engine.inspect(id)];
  };
  return {
    alias,
    container: { id, networks, connection },
    startMark: async () => (await inState())[1]?.startedAt,
    exec: async (command, options) => (await connection()).exec(id, command, options),
    logs: async (request, onText) => (await connection()).logs(id, request, onText),
    async wait(signal) {
      const engine = await connection();
      for (;;) {
        const exit = await engine.wait(id, signal);
        const { when } = definition.restart ?? {};
        if (when === undefined || !engine.can.restart) return exit;
        if (when === 'on-failure' && exit.exitCode === 0) {
          // Docker 20.10 reports 0 for a failure when the restart comes before its answer.
          const state = await engine.inspect(id);
          if (state === undefined || state.exit?.exitCode === 0) return exit;
        }
        const last = await untilRestarted(engine, id, signal);
        if (last !== 'running') return last ?? exit;
      }
    },
    copyIn: async (file) => (await connection()).copyIn(id, [file]),
    copyOut: async (from, to) => (await connection()).copyOut(id, from, to),
    async start() {
      const [engine, state] = await inState();
      if (state?.status === 'paused') await engine.resume(id);
      if (state?.status === 'paused' || state?.status === 'running') return false;
      await engine.start(id);
      await runHooks(engine, id, member, 'postStart');
      return true;
    },
    async stop() {
      const [engine, state] = await inState();
      if (state?.status === 'paused') await engine.resume(id);
      if (state?.status !== 'exited' && !state?.restarting)
        await runHooks(engine, id, member, 'preStop');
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
      if (definition.shares?.network) return;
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

/** Some engines show a container as exited for a moment before they start it again. */
const RESTART_PATIENCE = 1_500;

/** Resolves once the engine has started a container again, or with its last exit if it has given up. */
async function untilRestarted(
  engine: Connection,
  id: string,
  signal: AbortSignal,
): Promise<'running' | Exit | undefined> {
  let giveUp = Infinity;
  let lastStart = '';
  for (;;) {
    await sleep(50, signal);
    const state = await engine.inspect(id);
    if (state === undefined) return undefined;
    if (state.status !== 'exited' && !state.restarting) return 'running';
    if (state.restarting || state.startedAt !== lastStart)
      giveUp = now() + scaled(RESTART_PATIENCE);
    if (now() > giveUp) return state.exit;
    lastStart = state.startedAt;
  }
}
