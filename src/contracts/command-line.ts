// What the command line knows of the interpreters beside kept state: a runner's start, and its engine.
export { runHooks } from '../interpreters/places/container/hooks.js';
export { imageRequestOf } from '../interpreters/places/container/images.js';
export {
  findProgram,
  installedPrograms,
  programsFolder,
} from '../interpreters/places/local/programs.js';
export { defaultEngine } from '../interpreters/engines/choose.js';
export { searchEngine } from '../interpreters/engines/docker/index.js';
export type {
  Connection,
  ContainerRequest,
  PortBinding,
  Resource,
  Terminal,
  TerminalRequest,
} from '../interpreters/engines/engine.js';
export { LABEL } from '../interpreters/engines/labels.js';
export type { Phase, ProgressEvent } from '../interpreters/run/progress.js';
export type { Variation } from '../interpreters/run/run.js';
export { appEnvOf, knownEnvOf } from '../interpreters/runner/app-env.js';
export { internalsOf } from '../interpreters/runner/internals.js';
export { userCacheFiles } from '../interpreters/state/cache/folder.js';
