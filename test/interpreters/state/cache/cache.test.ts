import {
  chmodSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { memoryEngine, runner, service } from 'servicebox';
import { describe, expect, test, vi } from 'vitest';
import { postgres } from '../../../../src/services/index.js';
import { connected, intercepted, recordingLogger, tempFolder } from '../../../support/harness.js';
import { web } from '../../../support/specs.js';

const entries = (engine) =>
  connected(engine, (connection) => connection.list('image', { 'servicebox.cache': '' }));

function subject(engine = memoryEngine()) {
  let inits = 0;
  const logger = recordingLogger();
  /** Resolves with the number of inits so far. */
  const run = async (container = {}, { init = {}, ...fields } = {}, options = {}) => {
    const db = service({
      name: 'db',
      containers: [{ ...web, ...container }],
      init: { key: ['1'], run: () => inits++, ...init },
      ...fields,
    });
    await runner({ app: 'app', engine, services: [db], cache: true, logger, ...options }).use(
      () => {},
    );
    return inits;
  };
  return { engine, run, logger, inits: () => inits };
}

const other = (fields = {}) => service({ name: 'other', containers: [web], ...fields });
const volume = { mounts: [{ volume: 'data', to: '/data' }] };

test.each([
  [
    "a dependency's init has no key",
    {},
    { dependsOn: [other({ init: { run() {} } })], state: 'files' },
    /the init of "other"/,
  ],
  ['it has dependencies', {}, { dependsOn: [other()] }, /state in its dependencies/],
  [
    'it writes to a mount',
    { mounts: [{ from: '.', to: '/host' }] },
    {},
    /write to a mounted folder/,
  ],
  [
    'it shares a volume',
    volume,
    { dependsOn: [other({ containers: [{ ...web, ...volume }] })], state: 'files' },
    /shares a volume/,
  ],
  [
    'its root is read-only',
    { createOptions: { HostConfig: { ReadonlyRootfs: true } } },
    {},
    /read-only/,
  ],
  [
    'createOptions mount something',
    { createOptions: { HostConfig: { Binds: ['a:/a'] } } },
    {},
    /createOptions/,
  ],
  [
    'a mount shows the machine',
    { mounts: [{ from: '/', to: '/host', readOnly: true }] },
    {},
    /running machine/,
  ],
  [
    'a file holds a host port',
    { files: ({ published }) => [{ to: '/p', content: `${published.http.port}` }] },
    {},
    /host port/,
  ],
])('the cache stands aside where %s', async (_, container, fields, reason) => {
  const { run, logger, engine } = subject();
  expect([await run(container, fields), await run(container, fields)]).toEqual([1, 2]);
  expect(logger.lines.info).toContainEqual(expect.stringMatching(reason));
  expect((await entries(engine)).filter(({ name }) => name.includes('/db:'))).toEqual([]);
});

describe('the key follows', () => {
  test.each([
    ['a copied file', (from) => ({ files: [{ from, to: '/conf' }] })],
    ['a read-only mount', (from) => ({ mounts: [{ from, to: '/conf', readOnly: true }] })],
    [
      'the first of two files for one folder',
      (from) => ({
        files: [
          { from: join(from, 'a'), to: '/conf/' },
          { from: 'LICENSE', to: '/conf/' },
        ],
      }),
    ],
  ])('the content and mode of %s', async (_, containerWith) => {
    const [{ run }, folder] = [subject(), tempFolder()];
    const counts = [];
    for (const [text, mode] of [
      ['a', 0o644],
      ['a', 0o644],
      ['b', 0o644],
      ['b', 0o664],
    ] as const) {
      writeFileSync(join(folder, 'a'), text);
      chmodSync(join(folder, 'a'), mode);
      counts.push(await run(containerWith(folder)));
    }
    expect(counts).toEqual([1, 1, 2, 3]);
  });

  test('what it provides, and its dependencies', async () => {
    const { run } = subject();
    const fields = (schema, key) => ({
      provides: () => ({ schema }),
      state: 'files',
      dependsOn: [other({ init: { key: [key], run() {} } })],
    });
    const counts = [];
    for (const [schema, key] of ['a1', 'a1', 'b1', 'b2'])
      counts.push(await run({}, fields(schema, key)));
    expect(counts).toEqual([1, 1, 2, 3]);
  });
});

test("a service that may hold a database's password is cached with that database's state", async () => {
  const { run, logger } = subject();
  const using = (options) => ({
    state: 'files',
    dependsOn: [postgres({ isolate: false, ...options })],
  });
  const counts = [await run({}, using({})), await run({}, using({}))];
  const mounts = [{ from: '.', to: '/host' }];
  counts.push(await run({}, using({ mounts })), await run({}, using({ mounts })));
  expect(counts).toEqual([1, 1, 2, 3]);
  expect(logger.lines.info).toContainEqual(
    expect.stringMatching(/"postgres", on which it depends/),
  );
});

test('files that change while init runs are not cached under their old key', async () => {
  const [{ run, logger, engine }, path] = [subject(), tempFolder()];
  await run({}, { init: { key: [{ path }], run: () => writeFileSync(join(path, 'new.sql'), '') } });
  expect(logger.lines.info).toEqual([
    'not cached: its spec or its files changed while its init ran',
  ]);
  expect(await entries(engine)).toEqual([]);
});

test('a fill evicts by the last use, and what no service of the app has used for 30 days', async () => {
  const { run, engine, inits } = subject();
  const dir = tempFolder();
  const use = (name, key = '1') => run({}, { name, init: { key: [key] } }, { cache: { dir } });
  await use('old');
  for (const name of readdirSync(dir)) utimesSync(join(dir, name), 1, 1);
  for (const key of 'abcad') await use('db', key);
  expect((await entries(engine)).map(({ labels }) => labels['servicebox.service'])).toEqual([
    'db',
    'db',
    'db',
  ]);
  const before = inits();
  expect([await use('db', 'a'), await use('db', 'b')]).toEqual([before, before + 1]);
});

describe('a repeatable init', () => {
  test('fills the cache after the set-up, on a second instance', async () => {
    const engine = memoryEngine();
    const ports = [];
    const init = {
      key: [],
      repeatable: true,
      run: (context) => ports.push(context.ports.http.port),
    };
    const box = runner({
      app: 'app',
      engine,
      cache: true,
      services: [service({ name: 'db', containers: [web], init })],
    });
    await box.use(async (registry) => {
      expect(ports).toEqual([registry.get('db').ports.http.port]);
      expect(await entries(engine)).toEqual([]);
    });
    expect(new Set(ports).size).toBe(2);
    await box.use(() => {});
    expect([ports.length, engine.resources()]).toEqual([2, []]);
  });

  test('whose fill fails costs the tests nothing but a warning', async () => {
    const { run, logger, engine } = subject(memoryEngine({ faults: [{ step: 'snapshot' }] }));
    await run({}, { init: { repeatable: true } });
    expect(logger.lines.warn).toEqual([expect.stringMatching(/^not cached: .*snapshot/)]);
    expect(engine.resources()).toEqual([]);
  });
});

describe('the cache folder', () => {
  /** Each call is a new machine. It resolves with whether init ran, and with the warnings. */
  async function onNewMachine(dir, key = '1') {
    const { run, logger } = subject();
    const ran = await run({}, { init: { key: [key] } }, { cache: { dir } });
    return { ran: ran > 0, warnings: logger.lines.warn };
  }
  const filesIn = (dir) => readdirSync(dir).filter((name) => name.endsWith('.state'));
  const hit = { ran: false, warnings: [] };

  test('carries an entry to an empty engine, and keeps three of a service', async () => {
    const dir = join(tempFolder(), 'made here');
    for (const key of '12345') await onNewMachine(dir, key);
    expect(await onNewMachine(dir, '5')).toEqual(hit);
    expect([filesIn(dir).length, readdirSync(dir).length]).toEqual([3, 7]);
    for (const name of readdirSync(dir).filter((each) => each !== '.gitignore'))
      expect(statSync(join(dir, name)).mode & 0o077).toBe(0);
  });

  test('is named by SERVICEBOX_CACHE_DIR, unless the cache is turned off', async () => {
    const dir = tempFolder();
    vi.stubEnv('SERVICEBOX_CACHE_DIR', dir);
    try {
      await subject().run({}, {}, { cache: false });
      expect(filesIn(dir)).toEqual([]);
      await subject().run({}, {}, { cache: undefined });
      expect(filesIn(dir)).toHaveLength(1);
    } finally {
      vi.unstubAllEnvs();
    }
  });

  test('gets an entry that only the engine had', async () => {
    const [{ run }, dir] = [subject(), tempFolder()];
    await run();
    await run({}, {}, { cache: { dir } });
    expect(await onNewMachine(dir)).toEqual(hit);
  });

  test.each([
    ['cut short', (bytes) => bytes.subarray(0, -7), /damaged/],
    [
      'changed in one bit',
      (bytes) => bytes.map((byte, at) => (at === 30 ? byte ^ 1 : byte)),
      /damaged/,
    ],
    ['empty', () => '', /not a cache file/],
    [
      'of another format',
      (bytes) => Buffer.from(bytes.toString('latin1').replace('state\n', 'other\n'), 'latin1'),
      /not a cache file/,
    ],
    ['of another entry', (_, another) => another, /another entry/],
  ])('takes a file that is %s for a miss, and writes it again', async (_, spoil, reason) => {
    const [dir, otherDir] = [tempFolder(), tempFolder()];
    await Promise.all([onNewMachine(dir), onNewMachine(otherDir, '2')]);
    const [path, otherPath] = [dir, otherDir].map((each) => join(each, filesIn(each)[0]));
    writeFileSync(path, spoil(readFileSync(path), readFileSync(otherPath)));
    expect(await onNewMachine(dir)).toEqual({
      ran: true,
      warnings: [expect.stringMatching(reason)],
    });
    expect(await onNewMachine(dir)).toEqual(hit);
  });

  test('that cannot be written is a warning', async () => {
    const dir = join(tempFolder(), 'a file');
    writeFileSync(dir, 'mine');
    expect(await onNewMachine(dir)).toEqual({
      ran: true,
      warnings: expect.arrayContaining([expect.stringMatching(/could not write/)]),
    });
    expect(readFileSync(dir, 'utf8')).toBe('mine');
  });

  test.each(['', '{"format":2}', '{"format":3,"secret":"s","reads":[1]}'])(
    'takes the record %j for a miss',
    async (text) => {
      const dir = tempFolder();
      await onNewMachine(dir);
      writeFileSync(
        join(
          dir,
          readdirSync(dir).find((name) => name.endsWith('.json'))!,
        ),
        text,
      );
      expect([await onNewMachine(dir), await onNewMachine(dir)]).toEqual([
        { ...hit, ran: true },
        hit,
      ]);
    },
  );

  test("takes yesterday's state for a miss, since init may have read the clock", async () => {
    const dir = tempFolder();
    await onNewMachine(dir);
    const path = join(
      dir,
      readdirSync(dir).find((name) => name.endsWith('.json'))!,
    );
    writeFileSync(path, readFileSync(path, 'utf8').replace(/"day":"\d{4}/, '"day":"1999'));
    expect((await onNewMachine(dir)).ran).toBe(true);
  });
});

test('a start removes the files of a fill whose process has ended, and no others', async () => {
  const dir = tempFolder();
  let draft = '';
  const engine = intercepted(memoryEngine(), (real) => ({
    snapshot(id, request) {
      draft = readdirSync(dir).find((name) => name.endsWith('.draft'))!;
      return real.snapshot(id, request);
    },
  }));
  const { run } = subject(engine);
  await run({}, {}, { cache: { dir } });
  const record = readdirSync(dir).find((name) => name.endsWith('.json'))!;
  // A process with this pid and another start time has ended.
  renameSync(join(dir, record), join(dir, draft.replace(/_\d+\.draft$/, '_1.draft')));
  const others = [
    draft.replace(/\.[0-9a-f]{32}(\.\w+\.draft)$/, `.${'0'.repeat(32)}$1`),
    'notes.draft',
  ];
  for (const name of others) writeFileSync(join(dir, name), '');
  await run({}, {}, { cache: { dir } });
  const names = readdirSync(dir);
  expect(names.filter((name) => name.startsWith(record.replace(/json$/, '')))).toEqual([]);
  expect(names).toEqual(expect.arrayContaining(others));
});
