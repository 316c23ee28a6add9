import { dockerEngine } from 'servicebox';
import { wholeMysqlTests, wholePostgresTests, wholeRedisTests } from './whole-servers.js';

wholePostgresTests(dockerEngine(), process.env.SERVICEBOX_TEST_POSTGRES);
wholeMysqlTests(dockerEngine(), 'mariadb');
wholeRedisTests(dockerEngine(), 'redis');
