import type { ExecResult } from '../../../algebra/hooks.js';
import * as is from '../../../algebra/validation/rules.js';
import type { Engine } from '../engine.js';

const STEPS = [
  'connect',
  'pull',
  'build',
  'network',
  'volume',
  'create',
  'copy',
  'start',
  'stop',
  'snapshot',
  'remove',
] as const;

/** The calls of an engine that can be watched, slowed and failed. */
export type MemoryStep = (typeof STEPS)[number];

/** How a simulated container behaves. By default a service is ready at once, and a job succeeds. */
export interface MemoryBehaviour {
  /** What it writes each time that it starts. */
  readonly logs?: string;
  /** Makes it exit as soon as it starts. */
  readonly exitCode?: number;
  readonly outOfMemory?: boolean;
  /** How many probes fail before one passes. With `Infinity` it is never ready. */
  readonly failedProbes?: number;
  readonly exec?: (command: readonly string[]) => Partial<ExecResult>;
}

/** Makes some calls fail, or with `delay` only slow. */
export interface MemoryFault {
  readonly step: MemoryStep;
  /** The service, or for a pull the image. Default: any. */
  readonly target?: string;
  /** Default: every time. */
  readonly times?: number;
  /** In milliseconds. */
  readonly delay?: number;
}

/** What `memoryEngine` takes. */
export interface MemoryScript {
  /** By the name of a service, or the alias of one of its containers. */
  readonly services?: Readonly<Record<string, MemoryBehaviour>>;
  readonly faults?: readonly MemoryFault[];
  /** Host ports that the engine refuses, though they look free. */
  readonly takenPorts?: readonly number[];
}

/** A simulated container. */
export interface MemoryContainer {
  readonly service: string;
  readonly alias: string;
  readonly image: string;
  readonly status: 'created' | 'running' | 'paused' | 'exited';
  readonly env: Readonly<Record<string, string>>;
  readonly command: readonly string[] | undefined;
}

/** An engine that runs nothing, and that tells what it was asked. */
export interface MemoryEngine extends Engine {
  readonly kind: 'memory';
  /** Every step so far, in order. */
  calls(): { readonly step: MemoryStep; readonly target: string }[];
  containers(): MemoryContainer[];
  /** The containers, networks and volumes that exist now. */
  resources(): {
    readonly type: string;
    readonly name: string;
    readonly labels: Readonly<Record<string, string>>;
  }[];
}

const count = is.must(
  'a count, or Infinity',
  (n) => n === Infinity || (Number.isInteger(n) && Number(n) >= 0),
);

/** The rule for a `MemoryScript`. A misspelt fault would otherwise never be played. */
export const scriptRule = is.fields({
  services: is.record(
    is.text,
    is.fields({
      logs: is.text,
      exitCode: is.integer('an exit code', 0, 255),
      outOfMemory: is.flag,
      failedProbes: count,
      exec: is.callback,
    }),
  ),
  faults: is.list(
    is.fields({
      step: is.required(is.oneOf(...STEPS)),
      target: is.text,
      times: count,
      delay: is.delay,
    }),
  ),
  takenPorts: is.list(is.port),
});
