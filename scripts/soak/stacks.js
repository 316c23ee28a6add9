// The stacks that the soak kills. Each has a check, which throws unless the data is that of its version.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { hostProcess, service } from 'servicebox';

const idle = { image: 'busybox:1.37', command: ['sleep', '3600'], stopTimeout: 1 };
const volume = { volume: 'data', to: '/data' };
const FILES = '/data/value /scratch/value /etc/value';

async function shell(target, script) {
  const { exitCode, stdout, stderr } = await target.exec(['sh', '-ec', script]);
  assert.equal(exitCode, 0, `"${script}" failed: ${stderr}`);
  return stdout;
}

function plain({ withProcess }) {
  const store = service({ name: 'store', containers: [{ ...idle, mounts: [volume] }] });
  const api = service({ name: 'api', dependsOn: [store], containers: [idle] });
  const tool = hostProcess({ name: 'tool', command: ['sh', '-c', 'sleep 3600 & wait'] });
  return {
    services: withProcess ? [api, tool] : [api],
    check: (box) => shell(box.control(store), 'mkdir /data/mine'),
  };
}

/** Its init appends in two steps, so one that was cut short or ran twice leaves other text. */
function files({ version }, { scribble }) {
  const append = (text) => `for file in ${FILES}; do echo ${text} >>$file; done`;
  const store = service({
    name: 'store',
    containers: [{ ...idle, mounts: [volume, { tmpfs: '/scratch' }] }],
    init: {
      key: [String(version)],
      repeatable: version % 2 === 0,
      async run(context) {
        await shell(context, append('begun'));
        await shell(context, append(version));
      },
    },
  });
  const script = `cat ${FILES}; ${scribble ? append('scribble') : ''}`;
  return {
    services: [store],
    check: async (box) =>
      assert.equal(await shell(box.control(store), script), `begun\n${version}\n`.repeat(3)),
  };
}

async function database({ version, folder }, { durable }) {
  const [{ postgres }, { default: pg }] = await Promise.all([
    import('servicebox/services'),
    import('pg'),
  ]);
  const db = postgres({ durable, migrations: { from: join(folder, `${version}.sql`) } });
  async function connected({ url }, use) {
    const client = new pg.Client(url).on('error', () => {});
    await client.connect();
    return use(client).finally(() => client.end());
  }
  async function expectRows(client) {
    const { rows } = await client.query('SELECT id, version FROM marks ORDER BY id');
    assert.deepEqual(
      rows,
      [1, 2].map((id) => ({ id, version })),
    );
  }
  return {
    services: [db],
    async check(box, registry) {
      await connected(registry.get(db), expectRows);
      const copy = await box.isolate(db);
      await connected(copy, async (client) => {
        for (const change of ['INSERT INTO marks (version) VALUES (0)', 'DROP TABLE marks']) {
          await expectRows(client);
          await client.query(change);
          await copy.reset();
        }
        await expectRows(client);
      });
      await copy.release();
    },
  };
}

/** The text of the migration that a Postgres stack expects in the file `<version>.sql`. */
export const migrationOf = (version) =>
  `CREATE TABLE marks (id serial PRIMARY KEY, version int);\n${`INSERT INTO marks (version) VALUES (${version});\n`.repeat(2)}`;

/** The services, the check and the runner's options for a task. */
export async function stackOf(task) {
  const cache = { dir: task.cacheFolder };
  switch (task.stack) {
    case 'plain':
      return plain(task);
    case 'cached files':
      return { ...files(task, { scribble: true }), options: { cache } };
    case 'reused files':
      return { ...files(task, { scribble: false }), options: { reuse: true } };
    case 'cached Postgres':
      return { ...(await database(task, { durable: false })), options: { cache } };
    case 'reused Postgres':
      return { ...(await database(task, { durable: true })), options: { reuse: true, cache } };
  }
}
