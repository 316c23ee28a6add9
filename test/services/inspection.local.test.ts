import { localEngine } from 'servicebox';
import { postgresInspectionTests } from './inspection.js';

postgresInspectionTests(localEngine());
