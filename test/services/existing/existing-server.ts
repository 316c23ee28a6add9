// What every kind of server must do when it is already there. The test starts that server itself.
import { type Engine, runner, type Spec } from 'servicebox';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { checkpointsOf } from '../../../src/interpreters/copies/copy.js';
import * as services from '../../../src/services/index.js';
import { recordingLogger, rejection, uniqueApp } from '../../support/harness.js';
import { project, soon } from '../../testing/project.js';
import { mysqlRows } from '../support.js';

export interface Subject {
  readonly factory: keyof typeof services;
  /** The server's URL. Except in Redis, it names a database that holds somebody else's data. */
  url(): Promise<string>;
  add(url: string, word: string): Promise<unknown>;
  words(url: string): Promise<string[]>;
  /** The server's databases, accounts and settings, and the data of the others. */
  state(): Promise<unknown>;
}

const noEngine: Engine = { kind: 'none', connect: () => expect.unreachable('It used an engine.') };

/** A runner of a service named `db`, on the server at a URL. */
export function runnerOn<S extends Spec>(url: string, ...specs: S[]) {
  vi.stubEnv('SERVICEBOX_USE_DB', url);
  const logger = recordingLogger();
  const box = runner({ app: `${uniqueApp()}/Shop`, services: specs, engine: noEngine, logger });
  onTestFinished(() => box.tearDown().finally(() => vi.unstubAllEnvs()));
  return Object.assign(box, { warnings: logger.lines.warn });
}

export function existingServerTests({ factory, url, add, words, state }: Subject) {
  const specOf = (word: string) =>
    (services[factory] as typeof services.postgres)({
      name: 'db',
      init: { run: ({ url }) => add(url, word) },
    });

  test('gives two runs their own databases, copies and resets, and leaves no trace', async () => {
    const before = await state();
    const [db, otherDb] = [specOf('seed'), specOf('other')];
    const [box, other] = [runnerOn(await url(), db), runnerOn(await url(), otherDb)];
    const [registry] = await Promise.all([box.setUp(), other.setUp()]);
    const [copy, otherCopy] = [await box.isolate(db), await other.isolate(otherDb)];
    await add(copy.url, 'suite');
    await checkpointsOf(copy).checkpoint();
    await add(copy.url, 'test');
    await copy.reset();
    expect(await words(copy.url)).toEqual(['seed', 'suite']);
    await checkpointsOf(copy).dropCheckpoint();
    expect(await words(copy.url)).toEqual(['seed']);
    await (await box.isolate(db)).release();
    await using link = await box.proxy(db);
    await add(link.url, 'through');
    expect(await words(registry.get(db).url)).toEqual(['seed', 'through']);
    expect(await state()).not.toEqual(before);

    await box.tearDown();
    await add(otherCopy.url, 'more');
    await otherCopy.reset();
    expect(await words(otherCopy.url)).toEqual(['other']);
    await other.tearDown();
    expect([await state(), box.warnings, other.warnings]).toEqual([before, [], []]);
  });

  test('removes its databases after a SIGKILL', async () => {
    const before = await state();
    await killedRun(factory, await url(), {}, (copy) => add(copy, 'mine'));
    await expect.poll(state, soon).toEqual(before);
  });

  test('names the variable, and not the password, when the login is refused', async () => {
    const wrong = Object.assign(new URL(await url()), { password: 'not-this-one' });
    const { code, message } = await rejection(runnerOn(wrong.href, specOf('seed')).setUp());
    expect([code, message]).toEqual([
      'NOT_READY',
      expect.stringMatching(/says[^]*SERVICEBOX_USE_DB/),
    ]);
    expect(message).not.toContain('not-this-one');
  });
}

/** For a server that has permissions. Each of `harms` gets a URL with the login that a run hands out. */
export function confinementTests(
  { factory, url, add, words, state }: Subject,
  harms: readonly ((url: string) => Promise<unknown>)[],
) {
  test("keeps init, the service and its copies away from the owner's data", async () => {
    const before = await state();
    const theirs = new URL(await url());
    const refusals: unknown[] = [];
    async function tryAll(given: { url: string; password: string }) {
      expect(JSON.stringify(given)).not.toContain(
        JSON.stringify(decodeURIComponent(theirs.password)),
      );
      await add(given.url, 'mine');
      const elsewhere = Object.assign(new URL(given.url), { pathname: theirs.pathname }).href;
      refusals.push(await rejection(add(elsewhere, 'mine')), await rejection(words(elsewhere)));
      for (const harm of harms) refusals.push(await rejection(harm(given.url)));
    }
    const db = (services[factory] as typeof services.postgres)({
      name: 'db',
      init: { run: tryAll },
    });
    const box = runnerOn(theirs.href, db);
    await box.use(async (registry) => {
      await tryAll(registry.get(db));
      await tryAll(await box.isolate(db));
    });
    for (const refusal of refusals)
      expect(String(refusal)).toMatch(/denied|must be|not authorized|its own databases/);
    expect(await state()).toEqual(before);
  });
}

/** Starts a process that takes a copy, and kills it once `use` has had the copy's URL. */
export async function killedRun(
  factory: string,
  url: string,
  options: object,
  use: (copyUrl: string) => Promise<unknown>,
) {
  const script = `import { runner } from 'servicebox';
    import { ${factory} } from 'servicebox/services';
    const box = runner({ app: 'test/killed', services: [${factory}({ name: 'db' })], ...${JSON.stringify(options)} });
    await box.setUp();
    console.log((await box.isolate('db')).url);
    setInterval(() => {}, 1000);`;
  const child = project({ 'run.mjs': script }).start('node run.mjs', { SERVICEBOX_USE_DB: url });
  await expect.poll(child.output, soon).toMatch(/^\w+:\/\/.*\n/);
  await use(child.output().trim());
  process.kill(child.pid, 'SIGKILL');
  await child.ended;
}

/** MySQL or MariaDB, as a user with the rights that the docs list. `rootUrl` names the database `test`. */
export function mysqlSubject(
  factory: 'mysql' | 'mariadb',
  rootUrl: () => Promise<string>,
): Subject {
  let prepared: Promise<unknown> | undefined;
  const asRoot = async (sql: string) => {
    const root = await rootUrl();
    await (prepared ??= mysqlRows(
      root,
      `CREATE TABLE words AS SELECT 'theirs' AS word`,
      'CREATE DATABASE servicebox_template',
      `CREATE USER tester IDENTIFIED BY 'p@ss'`,
      'GRANT ALL ON `servicebox\\_%`.* TO tester',
      'GRANT PROCESS ON *.* TO tester',
      'GRANT SELECT ON performance_schema.* TO tester',
    ));
    return mysqlRows(root, sql);
  };
  return {
    factory,
    async url() {
      await asRoot('DO 0');
      return (await rootUrl()).replace(/\/\/.*@/, '//tester:p%40ss@');
    },
    add: (url, word) =>
      mysqlRows(
        url,
        'CREATE TABLE IF NOT EXISTS words (word text)',
        `INSERT INTO words VALUES ('${word}')`,
      ),
    words: async (url) => (await mysqlRows(url, 'SELECT word FROM words ORDER BY 1')).flat(),
    state: () =>
      Promise.all(
        [
          'SHOW DATABASES',
          'SELECT * FROM words',
          'SELECT * FROM mysql.db',
          'SELECT user, host FROM mysql.user',
          `SHOW VARIABLES LIKE 'userstat'`,
        ].map(asRoot),
      ),
  };
}

/** The tests of MySQL or MariaDB, as a user who can do no harm and as root. */
export function mysqlTests(subject: Subject, rootUrl: () => Promise<string>) {
  describe('as a user who has no other right', () => existingServerTests(subject));
  describe('as root', () => {
    const asRoot = { ...subject, url: () => subject.url().then(rootUrl) };
    existingServerTests(asRoot);
    confinementTests(
      asRoot,
      [
        'DROP DATABASE test',
        'TRUNCATE test.words',
        'CREATE DATABASE another',
        'SET GLOBAL max_connections = 9',
      ].map((sql) => (url) => mysqlRows(url, sql)),
    );
  });

  test('refuses a user who can change other data, and cannot make a user', async () => {
    const url = await subject.url();
    await mysqlRows(await rootUrl(), 'GRANT DELETE ON test.words TO tester');
    onTestFinished(async () =>
      mysqlRows(await rootUrl(), 'REVOKE DELETE ON test.words FROM tester'),
    );
    const before = await subject.state();
    await expect(
      runnerOn(url, (services[subject.factory] as typeof services.mysql)({ name: 'db' })).setUp(),
    ).rejects.toThrow(/other data, in the database "test"[^]*such as root/);
    expect(await subject.state()).toEqual(before);
  });
}
