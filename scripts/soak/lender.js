// One run of soak-workers.js: two workers take a copy of a server and an app that follows it, and
// write and reset until the process is killed. It prints "ok" for each check, and "WRONG" for a failure.
import { createRequire } from 'node:module';
import { hostProcess, runner } from '../../dist/index.js';
import * as services from '../../dist/services.js';

const [app, kind, isolate] = process.argv.slice(2);
const require = createRequire(new URL('../../test/vendor/', import.meta.url));

const inSql = (query, end) => ({
  end,
  seed: () => query('CREATE TABLE t AS SELECT 1 AS n'),
  add: () => query('INSERT INTO t VALUES (2)'),
  count: async () => (await query('SELECT n FROM t')).length,
});
const CLIENTS = {
  async postgres(url) {
    const client = new (require('pg').Client)(url).on('error', () => {});
    await client.connect();
    return inSql(
      async (sql) => (await client.query(sql)).rows,
      () => client.end(),
    );
  },
  async mariadb(url) {
    const client = await require('mysql2/promise').createConnection(url);
    client.on('error', () => {});
    return inSql(
      async (sql) => (await client.query(sql))[0],
      () => client.end(),
    );
  },
  async mongo(url) {
    const client = new (require('mongodb').MongoClient)(url);
    const [rows, end] = [client.db().collection('t'), () => client.close()];
    const add = () => rows.insertOne({});
    return { end, seed: add, add, count: () => rows.countDocuments() };
  },
  async redis(url) {
    const client = await require('redis')
      .createClient({ url })
      .on('error', () => {})
      .connect();
    const add = () => client.rPush('t', 'x');
    return { end: () => client.close(), seed: add, add, count: () => client.lLen('t') };
  },
};

async function run({ url }) {
  const client = await CLIENTS[kind](url);
  await client.seed().finally(client.end);
}
const db = services[kind]({ name: 'db', isolate, init: { key: ['1'], run } });
const follower = hostProcess({ name: 'app', dependsOn: [db], command: ['sleep', '600'] });
const box = runner({ app, services: [follower], cache: true });
await box.setUp();
// A signal's teardown takes the servers away under the workers, so only an earlier error counts.
// A listener must end the process itself, or a client that reconnects would keep it alive.
process.once('SIGTERM', () => {
  process.exitCode = 0;
  void box.tearDown().finally(() => process.exit());
});
const lender = box[Symbol.for('servicebox.internals.v1')].lender();

async function work() {
  for (;;) {
    const loan = await lender.lend();
    const client = await CLIENTS[kind](loan.copies[0].values.url);
    for (let test = 0; test < 3; test++) {
      await loan.moveTo({ scopes: [1], afterSetUp: false });
      await client.add();
      const count = await client.count();
      console.log(count === 2 ? 'ok' : `WRONG: ${count} rows`);
    }
    await client.end();
    loan.giveBack();
  }
}
try {
  await lender.renewTemplates(false);
  await Promise.all([work(), work()]);
} catch (error) {
  if (process.exitCode === undefined) console.log(`WRONG: ${error.message}`);
}
