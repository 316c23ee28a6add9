import { dockerEngine } from 'servicebox';
import { mariadb, postgres } from '../../src/services/index.js';
import { cachedMigrationsTests } from './cached-migrations.js';
import { cachedStateTest, mysqlSteps, postgresSteps } from './cached-state.js';

cachedStateTest('postgres', (init) => postgres({ init }), postgresSteps);
cachedStateTest('mariadb', (init) => mariadb({ init }), mysqlSteps);
cachedMigrationsTests(dockerEngine());
