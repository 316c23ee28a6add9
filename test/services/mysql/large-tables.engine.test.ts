import { mariadb } from '../../../src/services/index.js';
import { largeTableTests } from './large-tables.js';

largeTableTests(mariadb);
