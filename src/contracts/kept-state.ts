// All that the command line knows of what `up` and `reuse` keep.
export { type KeptState, withKeptState } from '../interpreters/places/kept-state.js';
export { canKeepServers } from '../interpreters/places/local/driver.js';
export { announceHostService, findHostServices } from '../interpreters/state/kept/host-services.js';
export type { Removal, Removed, Server } from '../interpreters/state/kept/inventory.js';
