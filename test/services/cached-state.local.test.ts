import { localEngine } from 'servicebox';
import { cachedMigrationsTests } from './cached-migrations.js';

cachedMigrationsTests(localEngine());
