// All that a server in `services` knows of the interpreters: how its copies are reset and inspected.
export { isolatorOf, type StatelessIsolator } from '../interpreters/copies/checkpoints.js';
export type {
  Asking,
  Difference,
  Inspection,
  KeptCopy,
} from '../interpreters/copies/inspection.js';
