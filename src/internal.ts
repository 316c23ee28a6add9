// What the outer folders may use beside the public API. Each entry point bundles its own copy of
// what it takes from here, so nothing exported here may keep state that a runner shares.
export { isPlainObject, mapValues, own } from './algebra/data.js';
export { failure, hidePasswords, messageOf } from './algebra/errors.js';
export { suggestion } from './algebra/suggestion.js';
export { now, orAbort, scaled, sleep, spoken, within } from './interpreters/clock.js';
export { defaultLogger } from './interpreters/log.js';
