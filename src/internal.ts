// What the outer folders may use beside the public API. Each entry point bundles its own copy of
// what it takes from here, so nothing exported here may keep state that a runner shares.
export type { CheckDefinition } from './algebra/checks.js';
export { bytesOf, STOP_TIMEOUT } from './algebra/container.js';
export type {
  Build,
  ContainerHook,
  Healthcheck,
  NetworkSpec,
  Shares,
  VolumeMount,
} from './algebra/container.js';
export { groupBy, isPlainObject, mapValues, own, sameData } from './algebra/data.js';
export type { JsonObject } from './algebra/data.js';
export { adviceOnDecorators, failure, hidePasswords, messageOf } from './algebra/errors.js';
export type { ExistingServer, RunDatabases } from './algebra/server-access.js';
export {
  ANY_SERVER,
  type IsolationWithServers,
  noDatabases,
  type ServerCopies,
} from './algebra/server-copies.js';
export { STAND_IN_SECRET, THE_SECRET, withSecret } from './algebra/secret.js';
export type { Tuning } from './algebra/tuning.js';
export { PLACE, type Placed } from './algebra/place.js';
export { localServerOf, onLocalProgram } from './algebra/local-node.js';
export type { LocalServer, OnLocal, ServerProgram, Site } from './algebra/local-server.js';
export {
  findProgram,
  installedPrograms,
  programsFolder,
} from './interpreters/drivers/local/programs.js';
export { newFolderPath, removeAbandoned } from './interpreters/drivers/local/folder.js';
export { userCacheFiles as savedDataOf } from './interpreters/state/cache/folder.js';
export { bytesAt } from './interpreters/system/open-files.js';
export { majorOfImage } from './algebra/image.js';
export { type OnDisk, READY_MADE_FORMAT, type ReadyMadeFields } from './algebra/definition.js';
export { graphOf } from './algebra/graph.js';
export type { Graph } from './algebra/graph.js';
export type { Ready } from './algebra/hooks.js';
export type { Applied, InitSurroundings, InitWithParts, Upgrade } from './algebra/init-parts.js';
export type { DeclaredPort, Member, Node } from './algebra/node.js';
export type { PortNumbers } from './algebra/ports.js';
export { suggestion } from './algebra/suggestion.js';
export * as rules from './algebra/validation/rules.js';
export { variablePart, variablesFor } from './algebra/variables.js';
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
export { load } from './installation.js';
export { appEnvOf } from './interpreters/runner/app-env.js';
export { after, now, scaled, sleep, formatDuration, within } from './interpreters/system/clock.js';
export { defaultEngine } from './interpreters/engines/choose.js';
export { searchEngine } from './interpreters/engines/docker/index.js';
export type {
  Connection,
  ContainerRequest,
  PortBinding,
  Resource,
  Terminal,
  TerminalRequest,
} from './interpreters/engines/engine.js';
export { hashOf, hashOfPath, pathOf } from './interpreters/system/files.js';
export {
  currentOwner,
  currentOwnerInName,
  isDead,
  isDeadInName,
} from './interpreters/system/processes/owner.js';
export { remembered } from './interpreters/system/lazy.js';
export { spawner } from './interpreters/system/processes/spawner.js';
export { internalsOf } from './interpreters/runner/internals.js';
export { isolatorOf, type StatelessIsolator } from './interpreters/copies/checkpoints.js';
export { checkpointsOf, type PrivateCopy } from './interpreters/copies/copy.js';
export type { Row, TableChanges } from './interpreters/copies/changes.js';
export type { Asking, Difference, Inspection, KeptCopy } from './interpreters/copies/inspection.js';
export { watch, type Watched } from './interpreters/copies/watching.js';
export type { Loan } from './interpreters/copies/lending.js';
export type { Position } from './interpreters/copies/shelf.js';
export { LABEL } from './interpreters/engines/labels.js';
export type { Variation } from './interpreters/run/run.js';
export type { Phase, ProgressEvent } from './interpreters/run/progress.js';
export { defaultLogger, withoutPasswords } from './interpreters/system/log.js';
export type { Logger } from './interpreters/system/log.js';
export { runHooks } from './interpreters/drivers/container/hooks.js';
export { entriesOf, viewOfEntry } from './registry/registry.js';
export { type Channel, openChannel } from './interpreters/system/sockets/channel.js';
export {
  readBody,
  readHead,
  requestHead,
  type ResponseHead,
} from './interpreters/system/sockets/http.js';
export { imageRequestOf } from './interpreters/drivers/container/images.js';
