// LOCAL_SERVERS adds mysql or valkey, whose programs Debian 12 lacks.
import { localEngine } from 'servicebox';
import { wholeMysqlTests, wholePostgresTests, wholeRedisTests } from './whole-servers.js';

wholePostgresTests(localEngine());
wholeMysqlTests(localEngine(), 'mariadb');
wholeRedisTests(localEngine(), 'redis');
if (process.env.LOCAL_SERVERS?.includes('mysql')) wholeMysqlTests(localEngine(), 'mysql');
if (process.env.LOCAL_SERVERS?.includes('valkey')) wholeRedisTests(localEngine(), 'valkey');
