import { type ErrorCode, failure } from '../../../algebra/errors.js';
import { sleep, wallTime } from '../../system/clock.js';
import type { ContainerRequest, ContainerState, Exit, ImageInfo, Resource } from '../engine.js';
import type { MemoryBehaviour, MemoryFault, MemoryScript, MemoryStep } from './script.js';

/** A simulated container's changing state. */
export interface Simulated {
  readonly request: ContainerRequest;
  readonly service: string;
  readonly behaviour: MemoryBehaviour;
  readonly files: Map<string, Uint8Array>;
  readonly waiters: Set<(exit: Exit) => void>;
  status: ContainerState['status'];
  networks: string[];
  starts: number;
  startedAt: string;
  probes: number;
  exit?: Exit;
}

/** All that a memory engine holds. Its connections share it. */
export interface State {
  readonly script: MemoryScript;
  readonly calls: { step: MemoryStep; target: string }[];
  /** By id. */
  readonly resources: Map<string, Resource>;
  readonly containers: Map<string, Simulated>;
  /** By reference. */
  readonly images: Map<string, ImageInfo>;
  /** By name. */
  readonly notes: Map<string, object>;
  /** The names of containers, and the host ports of those that run. */
  readonly claimed: Set<string>;
  nextId(): string;
  /** Milliseconds since 1970. No two calls get the same, so that events keep their order. */
  time(): number;
  /** Records a call, and plays any fault that is scripted for it. */
  step(step: MemoryStep, target: string, signal?: AbortSignal): Promise<void>;
}

const CODES: Partial<Record<MemoryStep, ErrorCode>> = {
  connect: 'ENGINE_UNAVAILABLE',
  pull: 'IMAGE_UNAVAILABLE',
  build: 'BUILD_FAILED',
};

/** The state of an empty engine. */
export function emptyState(script: MemoryScript): State {
  const calls: State['calls'] = [];
  const played = new Map<MemoryFault, number>();
  let ids = 0;
  let lastTime = 0;
  return {
    script,
    calls,
    resources: new Map(),
    containers: new Map(),
    images: new Map(),
    notes: new Map(),
    claimed: new Set(),
    nextId: () => `memory-${++ids}`,
    time: () => (lastTime = Math.max(wallTime(), lastTime + 1)),
    async step(step, target, signal) {
      calls.push({ step, target });
      for (const fault of script.faults ?? []) {
        const count = played.get(fault) ?? 0;
        if (
          fault.step !== step ||
          (fault.target ?? target) !== target ||
          count >= (fault.times ?? Infinity)
        )
          continue;
        played.set(fault, count + 1);
        if (fault.delay === undefined)
          throw failure(CODES[step] ?? 'ENGINE_ERROR', `The script fails "${step}" of ${target}.`);
        await sleep(fault.delay, signal);
      }
    },
  };
}
