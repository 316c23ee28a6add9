// What `init` concludes from a trial.
import { afterEach, describe, expect, test } from 'vitest';
import { FIRST_CHOICES } from '../../src/cli/init/choices.js';
import { readProject } from '../../src/cli/init/folder.js';
import { isBetter, mendsFor } from '../../src/cli/init/mends.js';
import { oneWorkerEdits, withoutOneWorkerFlags } from '../../src/cli/init/one-worker.js';
import { propose } from '../../src/cli/init/proposal.js';
import { Source } from '../../src/cli/init/source.js';
import { hasPassed, outcomeOf } from '../../src/cli/init/trial.js';
import { folderWith } from '../compose/support.js';

const home = process.cwd();
afterEach(() => process.chdir(home));

const STARTED = outcomeOf([], 0, '');
const roundOf = (events, status) => ({
  start: STARTED,
  runs: [
    {
      command: { script: 'test', line: 'vitest', through: 'plugin' as const },
      outcome: outcomeOf(events, status, ''),
    },
  ],
});
const fileWith = (passed, failed) => [
  ...Array(passed + failed).fill({ testIn: 'a.js' }),
  ...Array(failed).fill({ failureIn: 'a.js', cause: 'no' }),
  { endOf: 'a.js' },
];

/** For each mend after these events, the changes that it would make. */
function mendsAfter(files, events, start = STARTED) {
  const scripts = { test: 'vitest', seed: 'node seed.js' };
  process.chdir(
    folderWith({
      'package.json': JSON.stringify({ scripts, dependencies: { pg: '*' } }),
      '.env.example': 'DATABASE_URL=postgres://localhost/shop',
      ...files,
    }),
  );
  const project = readProject();
  const first = propose(project, FIRST_CHOICES);
  return mendsFor(project, first, { ...roundOf(events, 1), start }).map(({ choices }) =>
    propose(project, choices).plan.describe(first.plan),
  );
}

describe('after a refusal', () => {
  const refused = (more) => [
    { refusal: { protocol: 'postgres', address: 'localhost:5432', message: '', ...more } },
  ];

  test.each([
    [{ 'a.js': `connect('postgres://a:b@127.0.0.1/c?x=1')` }, 'postgres://a:b@127.0.0.1/c'],
    [
      { 'a.js': `const name = 'c'; f({ username: 'a', password: x ?? 'b/', database: name })` },
      'postgres://a:b%2F@localhost:5432/c',
    ],
    [{ '.env': 'X=postgres://a:plum@localhost/c' }, 'postgres://localhost:5432'],
  ])('%j gives the address to replace', (files, url) =>
    expect(mendsAfter(files, refused({}))).toEqual([expect.stringContaining(`replaces: '${url}'`)]),
  );

  test('a variable is set, with those beside it', () => {
    const source = { variable: 'STORE_HOST', isReplaced: false };
    const files = { '.env': 'STORE_HOST=localhost\nSTORE_USER=a' };
    expect(mendsAfter(files, refused({ source }))[0]).toMatch(/STORE_HOST: db.host[^]*STORE_USER/);
  });

  test('a server of another kind is added', () =>
    expect(mendsAfter({}, refused({ protocol: 'redis', address: 'localhost:6379' }))[0]).toContain(
      `redis({ replaces: 'redis://localhost:6379' })`,
    ));

  test('a fixed address on another host is left to the user', () =>
    expect(mendsAfter({}, refused({ address: 'db.example.invalid:5432' }))).toEqual([]));
});

test('after a failure, the seed is tried, and then one reset for each file', () =>
  expect(mendsAfter({}, fileWith(1, 1))).toEqual([
    expect.stringContaining(`['npm', 'run', 'seed']`),
    expect.stringContaining(`reset: 'file'`),
  ]));

test("after those, the code's own login is tried, and then no migrations", () => {
  const files = {
    'migrations/1.sql': '',
    'test/config.json': '{ "user": "a", "password": "b", "database": "c" }',
  };
  expect(mendsAfter(files, fileWith(1, 1)).slice(2)).toEqual([
    expect.stringContaining(`replaces: 'postgres://a:b@localhost:5432/c'`),
    expect.stringContaining(`+   services: [postgres({ name: 'db' })],`),
  ]);
});

test('with no migrations, a file of SQL that makes tables is tried first', () => {
  const files = { 'sql/a-query.sql': 'SELECT 1', 'sql/tables.sql': 'create table t (n int);' };
  expect(mendsAfter(files, fileWith(0, 1))).toEqual([
    expect.stringContaining(`migrations: { from: 'sql/tables.sql' }`),
    expect.stringContaining(`['npm', 'run', 'seed']`),
  ]);
});

test('after migrations, a file of SQL is tried only for its rows', () => {
  const files = {
    'migrations/1.sql': 'CREATE TABLE t (n int); INSERT INTO t VALUES (1);',
    'dump.sql': 'CREATE TABLE t (n int); INSERT INTO t VALUES (1);',
    'rows.sql': 'INSERT INTO t VALUES (2);',
  };
  const tried = mendsAfter(files, fileWith(0, 1)).flatMap((each) => each.match(/\w+\.sql/g) ?? []);
  expect(tried).toEqual(['rows.sql']);
});

test('a guard that wants a name with _test gets one first', () => {
  const events = [{ failureIn: 'a.js', cause: 'Use a database whose name ends in _test' }];
  expect(mendsAfter({}, events)[0]).toContain(`postgres({ name: 'db', database: 'app_test' })`);
});

test.each([
  [{}, 0],
  [{ 'compose.yaml': 'services: { db: { image: "postgres:18" } }' }, 2],
])('where a program is missing, only another image may help: %j', (compose, count) => {
  const start = outcomeOf([], 1, 'Get it with "servicebox install".');
  expect(mendsAfter({ 'migrations/1.sql': '', ...compose }, [], start)).toHaveLength(count);
});

test('a guess stays only if more passes, or in a sample a larger share', () => {
  expect(isBetter(roundOf(fileWith(3, 1), 1), roundOf(fileWith(2, 2), 1))).toBe(true);
  expect(isBetter(roundOf(fileWith(2, 2), 1), roundOf(fileWith(2, 2), 1))).toBe(false);
  expect(isBetter(roundOf(fileWith(4, 4), undefined), roundOf(fileWith(2, 2), 1))).toBe(false);
});

test.each([
  ['a file that has ended', fileWith(1, 0), undefined, true],
  ['a file that was cut short', [{ testIn: 'a.js' }], undefined, false],
  ['a failure that the runner forgave', fileWith(0, 1), 0, true],
  ['a failure outside the tests', fileWith(1, 0), 1, false],
  ['a refusal that the app hid', [{ refusal: { address: 'x' } }], 0, false],
])('whether a trial has passed after %s', (_, events, status, expected) =>
  expect(hasPassed(outcomeOf(events as never, status, ''))).toBe(expected),
);

test.each([
  ['jest -i --ci', 'jest --maxWorkers=100% --ci'],
  ['jest --ci --runInBand', 'jest --ci --maxWorkers=100%'],
  ['jest --runInBand --maxWorkers=3', 'jest --maxWorkers=3'],
  ['playwright test --workers=1', 'playwright test'],
  ['vitest --no-file-parallelism --maxWorkers 1 a', 'vitest --maxWorkers=100% a'],
  ['mocha -g a -i', 'mocha -g a -i'],
  ['jest --maxWorkers=12', 'jest --maxWorkers=12'],
])('with several workers, %j is %j', (before, after) =>
  expect(withoutOneWorkerFlags(before)).toBe(after),
);

test('a setting for one worker goes with its line', () => {
  const text =
    'export default { test: {\n  a: 1,\n  fileParallelism: false,\n  maxWorkers: 2,\n} }';
  const removed = oneWorkerEdits(new Source('a.js', text)).map((x) => text.slice(x.start, x.end));
  expect(removed).toEqual(['\n  fileParallelism: false,']);
});

test.each([
  [`{ test: { fileParallelism: false } }`, [`maxWorkers: '100%'`]],
  [`{ test: { a: "", fileParallelism: false, maxWorkers: 1 } }`, ['', `maxWorkers: "100%"`]],
  [`{ maxWorkers: 1 }`, [`maxWorkers: '100%'`]],
  [`{ workers: 1 }`, ['']],
])('%s gets a worker for each core, where the default would leave one out', (config, texts) => {
  const edits = oneWorkerEdits(new Source('a.js', `export default ${config}`));
  expect(edits.map(({ text }) => text)).toEqual(texts);
});
