export { ready } from './algebra/checks.js';
export type { Check, Timing } from './algebra/checks.js';
export { configure, type TakesOptions } from './algebra/configure.js';
export { container } from './algebra/container.js';
export type {
  Command,
  ContainerSpec,
  Env,
  FileSpec,
  Image,
  Mount,
  Path,
  Wiring,
} from './algebra/container.js';
export { isServiceboxError } from './algebra/errors.js';
export type { ErrorCode, ServiceboxError } from './algebra/errors.js';
export type { ExecResult, HookContext, Init, Isolation, Isolator } from './algebra/hooks.js';
export type { Plan } from './algebra/plan.js';
export type { Endpoint } from './algebra/ports.js';
export type { Deps, Resolved, Shape, Spec } from './algebra/spec.js';
export type { Control, Copy, Link, Runner, RunnerOptions } from './interpreters/runner/api.js';
export { dockerEngine } from './interpreters/engines/docker/index.js';
export type { Engine } from './interpreters/engines/engine.js';
export { localEngine } from './interpreters/engines/no-containers.js';
export { memoryEngine } from './interpreters/engines/memory/index.js';
export type { MemoryEngine, MemoryScript } from './interpreters/engines/memory/script.js';
export { runner } from './interpreters/runner/runner.js';
export { hostProcess, inProcess, job, service } from './kinds.js';
export { registryFromJSON } from './registry/json.js';
export type { Registry } from './registry/registry.js';
