import { failureTests } from './failures.js';

failureTests('local', [
  ['vitest', 'postgres', 'database'],
  ['jest', 'mariadb', 'server'],
]);
