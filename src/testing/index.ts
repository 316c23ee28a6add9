export { globalSetup, globalTeardown } from './global.js';
export { consistently, eventually } from './polling.js';
export { changes, queries } from './watching.js';
