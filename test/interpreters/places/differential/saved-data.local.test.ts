// Starts generated databases with each shortcut of the local engine and with none, and compares them.
import fc from 'fast-check';
import { localEngine, runner } from 'servicebox';
import { expect, test, vi } from 'vitest';
import { mariadb, postgres } from '../../../../src/services/index.js';
import { tempFolder, uniqueApp } from '../../../support/harness.js';

const numRuns = Number(process.env.DIFFERENTIAL_RUNS ?? 1);
const seed = Number(process.env.DIFFERENTIAL_SEED ?? 10);

const SERVERS = {
  postgres: {
    make: postgres,
    run: (sql: string) => ['psql', '-v', 'ON_ERROR_STOP=1', '-c', sql],
    look: () => [
      'sh',
      '-c',
      `pg_dumpall --no-role-passwords | grep -v 'restrict ' && psql -c 'SHOW work_mem'`,
    ],
    steps: [
      `CREATE UNLOGGED TABLE u AS SELECT 'é' AS a`,
      `CREATE SEQUENCE s CACHE 5; SELECT nextval('s')`,
      'CREATE ROLE tenant LOGIN',
      'CREATE DATABASE other',
      `SELECT lo_from_bytea(77, 'large')`,
      `CREATE TABLE big AS SELECT n, md5(n::text) FROM generate_series(1, 5000) n; DELETE FROM big WHERE n % 3 = 0`,
      `ALTER DATABASE test SET work_mem = '9MB'`,
    ],
  },
  mariadb: {
    make: mariadb,
    run: (sql: string) => ['mariadb', '-uroot', '-pplum', 'test', '-e', sql],
    look: () => [
      'mariadb',
      '-uroot',
      '-pplum',
      'test',
      '-e',
      `SHOW DATABASES; SELECT user FROM mysql.user ORDER BY 1; CHECKSUM TABLE m, i;
       SELECT table_name, engine, auto_increment FROM information_schema.tables WHERE table_schema = 'test' ORDER BY 1`,
    ],
    steps: [
      `CREATE TABLE m (a int) ENGINE = MyISAM; INSERT INTO m VALUES (1)`,
      `CREATE TABLE i (id serial); INSERT INTO i VALUES (), (), (); DELETE FROM i WHERE id > 1`,
      'CREATE USER tenant',
      'CREATE DATABASE other',
      'CREATE VIEW v AS SELECT 1',
    ],
  },
};

test.for(Object.entries(SERVERS))(
  'each shortcut gives what a start from nothing gives: %s',
  { timeout: numRuns * 240_000 },
  ([, { make, run, look, steps }]) =>
    fc.assert(
      fc.asyncProperty(fc.shuffledSubarray(steps, { minLength: 4 }), async (chosen) => {
        vi.stubEnv('XDG_STATE_HOME', tempFolder());
        const [app, cache] = [uniqueApp(), { dir: tempFolder() }];
        let inits = 0;
        async function init({ exec }) {
          inits++;
          for (const sql of chosen) expect(await exec(run(sql))).toMatchObject({ exitCode: 0 });
        }
        const db = make({ name: 'db', password: 'plum', init: { key: chosen, run: init } });
        const boxOf = (options) =>
          runner({ app, engine: localEngine(), services: [db], ...options });
        async function see(options) {
          const [box, before] = [boxOf(options), inits];
          return box.use(async () => ({
            ...(await box.control(db).exec(look())),
            inits: inits - before,
          }));
        }
        const truth = await see({});
        expect(truth).toMatchObject({ exitCode: 0, inits: 1 });
        try {
          expect(await see({ cache }), 'fill').toEqual(truth);
          expect(await see({ cache, reuse: true }), 'cache').toEqual({ ...truth, inits: 0 });
          expect(await see({ reuse: true }), 'adoption').toEqual({ ...truth, inits: 0 });
        } finally {
          await boxOf({}).tearDown({ remove: true });
        }
      }),
      { numRuns, seed, endOnFailure: true },
    ),
);
