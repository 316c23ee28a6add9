export { tearDown as default } from './jest-global.js';
