// What holds for the data that `up` keeps, on every engine.
import { expect, test } from 'vitest';
import { postgresRows as rows } from '../services/support.js';
import { checkout, DB, redisReply } from './kept-project.js';

export function keptData(env: object) {
  async function withRow(services = DB) {
    const app = checkout(services, env);
    const all = await app.up();
    await rows(all.db.url, "INSERT INTO users VALUES ('mine')");
    return { ...app, all, url: all.db.url };
  }

  test('data outlives stop, rm, down and a changed spec, and goes with down -v', async () => {
    const app = await withRow(`${DB}, s.redis()`);
    await redisReply(app.all.redis.url, 'SET', 'key', 'mine');
    expect(await rows(app.url, 'SHOW fsync')).toEqual([['on']]);
    expect(app.all.db.password).not.toBe('test');
    await app.cli('restart');
    await app.cli('rm', '-s');
    await app.cli('up');
    await app.cli('down');
    app.configure(
      `configure(${DB.replace('migrations', "args: ['-c', 'work_mem=9MB'], migrations")}, { env: { TZ: 'Asia/Tokyo' } }), s.redis()`,
    );
    expect(await app.up()).toEqual(app.all);
    expect(await app.cli('env')).toContain(`export DB_URL='${app.url}'`);
    expect(await rows(app.url, "SELECT name, current_setting('work_mem') FROM users")).toEqual([
      ['mine', '9MB'],
    ]);
    expect(await redisReply(app.all.redis.url, 'GET', 'key')).toBe('mine');
    await app.cli('down', '-v');
    expect(await app.cli('prune', '--all', '--app', app.app)).toBe('Nothing to remove.\n');
  });

  test('up refuses what it cannot apply, and applies a new migration once it is mended', async () => {
    const app = await withRow();
    app.write('db/1.sql', 'CREATE TABLE users (name varchar(9));');
    expect(await app.refusal()).toContain('db/1.sql has changed');
    app.write('db/1.sql', 'CREATE TABLE users (name text);\r\n');
    app.configure(DB.replace('migrations', "password: 'another', migrations"));
    expect(await app.refusal()).toMatch(/password: changed/i);
    app.configure(DB);

    app.write('db/2.sql', 'ALTER TABLE users ADD a int DEFAULT 1;');
    app.write('db/3.sql', 'ALTER TABLE users ADD b int;\nTABLE nowhere;');
    expect((await app.start('up')).stderr).toContain('3.sql:2');
    app.write('db/3.sql', 'ALTER TABLE users ADD b int DEFAULT 2;');
    await app.up();
    app.remove('db/3.sql');
    expect(await app.refusal()).toContain('db/3.sql is gone');
    expect(await rows(app.url, 'TABLE users')).toEqual([['mine', 1, 2]]);

    expect((await app.start('up', '--force-recreate', 'db')).stderr).toContain('deleting its data');
    expect(await rows((await app.up()).db.url, 'TABLE users')).toEqual([]);
  });

  test('neither another checkout nor a test run with reuse meets the data', async () => {
    const app = await withRow();
    const other = app.another();
    expect(await rows((await other.up()).db.url, 'TABLE users')).toEqual([]);
    await app.cli('down', '-v', '--checkout', other.folder);
    expect(await other.ps()).toEqual([]);

    app.write('db/2.sql', 'DROP TABLE users;');
    app.configure(DB, 'reuse: true');
    app.write(
      'test.mjs',
      `import box from './servicebox.config.mjs';
      const url = () => box.use((registry) => registry.get('db').url);
      console.log(JSON.stringify([await url(), await url()]));
      await box.tearDown({ remove: true });`,
    );
    const { stdout, stderr } = await app.node('test.mjs');
    const [first, second] = JSON.parse(stdout || stderr);
    expect(second).toBe(first);
    expect(first).not.toBe(app.url);
    expect(await app.ps()).toMatchObject([{ keptFor: 'up', status: 'running' }]);
    expect(await rows(app.url, 'TABLE users')).toEqual([['mine']]);
  });
}
