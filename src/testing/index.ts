export { globalSetup, globalTeardown } from './global.js';
export { consistently, eventually } from './polling.js';
