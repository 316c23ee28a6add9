export { fromCompose } from './from-compose.js';
export type { ComposeSpecs, FromComposeOptions } from './from-compose.js';
