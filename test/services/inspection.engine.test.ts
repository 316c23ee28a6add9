import { dockerEngine } from 'servicebox';
import { mysqlInspectionTests, postgresInspectionTests } from './inspection.js';

postgresInspectionTests(dockerEngine(), process.env.SERVICEBOX_TEST_POSTGRES);
mysqlInspectionTests(dockerEngine(), 'mariadb');
