import { mariadb, postgres } from '../../src/services/index.js';
import { cachedStateTest, mysqlSteps, postgresSteps } from './cached-state.js';

cachedStateTest('postgres', (init) => postgres({ init }), postgresSteps);
cachedStateTest('mariadb', (init) => mariadb({ init }), mysqlSteps);
