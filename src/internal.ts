// What the outer folders may use beside the public API. Each entry point bundles its own copy of
// what it takes from here, so nothing exported here may keep state that a runner shares.
export { isPlainObject, mapValues, own } from './algebra/data.js';
export { failure, hidePasswords, messageOf } from './algebra/errors.js';
export { suggestion } from './algebra/suggestion.js';
export { now, orAbort, scaled, sleep, spoken, within } from './interpreters/clock.js';
export { defaultLogger } from './interpreters/log.js';
export { groupBy, sameData } from './algebra/data.js';
export type { JsonObject } from './algebra/data.js';
export type { CheckDefinition } from './algebra/checks.js';
export { bytesOf } from './algebra/container.js';
export type { Healthcheck } from './algebra/container.js';
export type { ContainerDefinition } from './algebra/definition.js';
export { graphOf } from './algebra/graph.js';
export type { Graph } from './algebra/graph.js';
export type { Ready } from './algebra/hooks.js';
export type { DeclaredPort, Member, Node } from './algebra/node.js';
export type { PortNumbers, PortSpec } from './algebra/ports.js';
export * as rules from './algebra/validation/rules.js';
export type { Address } from './algebra/variables.js';
export {
  addressInNetwork,
  endpointsOf,
  launchOf,
  textEnv,
  viewOf,
  wiringOf,
} from './algebra/wiring.js';
export type { Launch, View } from './algebra/wiring.js';
export { pathOf, hashOf } from './interpreters/files.js';
export type { Logger } from './interpreters/log.js';
export { internalsOf } from './interpreters/internals.js';
export type { ProgressEvent } from './interpreters/lifecycle/progress.js';
export { isKept, LABEL } from './interpreters/labels.js';
export { readReuseLabel } from './interpreters/reuse/label.js';
