export { globalSetup, globalTeardown } from './global.js';
export { joinRun, type RunWorker } from './join.js';
export { consistently, eventually } from './polling.js';
export { changes, queries } from './watching.js';
