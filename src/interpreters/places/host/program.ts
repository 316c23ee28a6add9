import type { Wiring } from '../../../algebra/container.js';
import type { Definition } from '../../../algebra/definition.js';
import { asFailure } from '../../../algebra/errors.js';
import type { OwnPlace } from '../../../algebra/hooks.js';
import { allDependencies, type Node } from '../../../algebra/node.js';
import { launchOf, type View } from '../../../algebra/wiring.js';
import { fencedEnv } from '../../../fence/fence.js';
import {
  type AppInstance,
  instanceVariables,
  noteReset,
} from '../../../fence/frameworks/instance.js';
import { orAbort, scaled } from '../../system/clock.js';
import { pathOf } from '../../system/files.js';
import { lastLines, textTail } from '../../system/text.js';
import type { Unit } from '../../run/instance.js';
import type { Run } from '../../run/run.js';
import { execOnHost, type Group, spawnGroup } from '../../system/processes/programs.js';
import type { Program } from '../../system/processes/spawn.js';

const STOP_TIMEOUT = 5_000;
const KEPT_OUTPUT = 1 << 20;

/** A host process, not started yet. */
export function programUnit(
  run: Run,
  node: Node,
  definition: Extract<Definition, { kind: 'hostProcess' }>,
  wiring: Wiring & OwnPlace,
  deps: readonly View[],
  instance: AppInstance,
): Unit {
  const launch = launchOf(node, definition, wiring, deps);
  const below = allDependencies(node, (name) => run.graph.nodes.get(name)!);
  const reachable = below.flatMap((name) => run.instances.get(name) ?? []);
  const env = {
    // Under `up` it is the developer's one app, with its own folders and caches.
    ...(run.checkout === undefined && instanceVariables(instance)),
    ...fencedEnv(run.fence.aroundHostProcess(reachable, launch.env)),
  };
  const workingDir =
    definition.workingDir === undefined ? undefined : pathOf(definition.workingDir);
  const program = { command: launch.command!, env, workingDir };
  return {
    ...processUnit(run, node, () => program, definition.stopTimeout),
    noteReset: () => noteReset(instance),
    exec: (command, options) =>
      execOnHost(command, {
        workingDir,
        ...options,
        env: { ...env, ...options.env },
        guard: run.guard,
      }),
  };
}

/** Gives the program for each start. */
export type NextProgram = () => Omit<Program, 'guard' | 'onOutput'>;

/** The controls of a program on this machine. */
export type ProcessUnit = Required<
  Pick<Unit, 'alias' | 'logs' | 'wait' | 'start' | 'stop' | 'pause' | 'resume' | 'startMark'>
> &
  Pick<Unit, 'state'>;

/** A program on this machine that can be started, stopped and paused, and whose output is kept. */
export function processUnit(
  { guard, log }: Run,
  node: Node,
  programOf: NextProgram,
  stopTimeout = STOP_TIMEOUT,
): ProcessUnit {
  const followers = new Set<(text: string) => void>();
  const all = textTail(KEPT_OUTPUT);
  let sinceStart = textTail(KEPT_OUTPUT);
  let group: Group | undefined;
  let running = false;
  let told: 'paused' | 'stopped' | undefined;
  let starts = 0;

  const onText = (text: string): void => {
    all.add(text);
    sinceStart.add(text);
    followers.forEach((follower) => follower(text));
  };
  async function stop(): Promise<void> {
    told = 'stopped';
    await group?.stop(scaled(stopTimeout));
  }

  return {
    alias: node.name,
    startMark: async () => String(starts),
    async logs({ follow, tail, sinceStart: recent, signal }, listener) {
      const held = (recent ? sinceStart : all).text();
      listener(tail === undefined ? held : lastLines(held, tail));
      if (!follow || group === undefined) return;
      followers.add(listener);
      await orAbort(group.exited, signal).finally(() => followers.delete(listener));
    },
    wait: async (signal) => ({ ...(await orAbort(group!.exited, signal)), outOfMemory: false }),
    async start() {
      if (running) return false;
      // The program's children may have outlived it, and must end too.
      await stop();
      sinceStart = textTail(KEPT_OUTPUT);
      const started = await spawnGroup({
        ...programOf(),
        guard,
        onText,
      }).catch((error: unknown) => Promise.reject(asFailure(error, 'EXITED', node.name)));
      group = started;
      running = true;
      told = undefined;
      starts++;
      void started.exited.then(({ exitCode }) => {
        running = false;
        log.debug({ service: node.name }, `exited with code ${exitCode}`);
      });
      return true;
    },
    stop,
    state: () => told ?? (running ? 'running' : 'ended'),
    async pause() {
      group?.pause();
      told ??= 'paused';
    },
    async resume() {
      if (told !== 'paused') return;
      group?.resume();
      told = undefined;
    },
  };
}
