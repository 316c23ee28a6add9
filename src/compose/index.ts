export { fromCompose } from './from-compose.js';
export type { ComposeSpecs, FromComposeOptions } from './from-compose.js';
export { toCompose } from './to-compose.js';
export type { ToComposeOptions } from './to-compose.js';
