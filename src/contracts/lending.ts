// All that the test-runner plugins know of the interpreters: how a runner lends copies to workers.
export type { TableChanges } from '../interpreters/copies/changes.js';
export type { PrivateCopy } from '../interpreters/copies/copy.js';
export type { Lease } from '../interpreters/copies/lending.js';
export type { Position } from '../interpreters/copies/position.js';
export { aboutUnfinished } from '../interpreters/copies/report.js';
export { type Call, callCopy, watch, type Watched } from '../interpreters/copies/watching.js';
export { newFolderPath, removeAbandoned } from '../interpreters/places/local/folder.js';
export { appEnvOf } from '../interpreters/runner/app-env.js';
export { internalsOf } from '../interpreters/runner/internals.js';
