export { setUp as default } from './jest-global.js';
