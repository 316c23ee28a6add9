import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { basename, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { outcomeOf } from '../../src/cli/init/trial.js';
import { parseJsonLines } from '../../src/json-lines.js';
import { project } from '../testing/project.js';
import { CLI } from './support.js';

test('init finds a fixed address and a seed, and lifts the limit of one worker', async () => {
  let heard = '';
  const own = createServer((socket) => socket.on('data', (bytes) => (heard += bytes)));
  await once(own.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void own.close());
  const url = `postgres://app:secret@127.0.0.1:${(own.address() as AddressInfo).port}/shop`;
  const connect = `import pg from 'pg'; const client = new pg.Client('${url}'); await client.connect();`;
  const suite = `${connect} afterAll(() => client.end());
    test('has the seed', async () => expect((await client.query('DELETE FROM t')).rowCount).toBe(1));`;
  const scripts = { test: 'vitest run', seed: 'node seed.mjs' };
  const { run, folder } = project({
    'package.json': JSON.stringify({ scripts, dependencies: { pg: '*' } }),
    'vitest.config.mjs': 'export default { test: { globals: true, fileParallelism: false } };',
    'migrations/1.sql': 'CREATE TABLE t (n int);',
    'seed.mjs': `${connect} await client.query('INSERT INTO t VALUES (1)'); await client.end();`,
    'a.test.mjs': suite,
    'b.test.mjs': suite,
  });
  const variables = { SERVICEBOX_ENGINE: 'local', SERVICEBOX_CACHE_DIR: join(folder, '.cache') };
  const output = await run(`node '${CLI}' init --yes`, 0, variables);
  expect(output).toContain(`"test": 2 tests passed, isolated on the run's own servers`);
  const read = (name) => readFileSync(join(folder, name), 'utf8');
  expect(read('servicebox.config.ts')).toContain(`replaces: '${url}'`);
  expect(read('vitest.config.mjs')).not.toContain('fileParallelism');
  expect(heard).toBe('');

  // A trial that is cut short counts only the files that it has seen end.
  await run('vitest run', 0, { ...variables, SERVICEBOX_TRIAL: join(folder, 'events') });
  const { files } = outcomeOf(parseJsonLines(read('events')), undefined, '');
  expect(files.map(({ path }) => basename(path)).sort()).toEqual(['a.test.mjs', 'b.test.mjs']);
}, 240_000);

test("init offers to get a server's program, and blames no config if that is declined", async () => {
  const { run, folder } = project({
    'package.json': JSON.stringify({ dependencies: { pg: '*' } }),
    '.env.example': 'DATABASE_URL=',
    'migrations/1.sql': 'CREATE TABLE t (n int);',
  });
  const variables = { SERVICEBOX_ENGINE: 'local', SERVICEBOX_POSTGRES_BIN: folder };
  const output = await run(`echo y | node '${CLI}' init`, 1, variables);
  expect(output.match(/Get it from conda-forge.*\[y\/N\]/g)).toHaveLength(1);
  expect(output).toContain('Run "servicebox init" again once it is there.');
  expect(output).not.toContain('Mend that in');
});
