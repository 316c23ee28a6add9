import { dockerEngine } from 'servicebox';
import { expect, test } from 'vitest';
import { withPrefix } from '../../src/algebra/image.js';
import { mysqlRows, postgresRows } from '../services/support.js';
import { connected, resourcesOf } from '../support/harness.js';
import { BUSYBOX } from '../support/specs.js';
import { keptData } from './kept-data.js';
import { checkout, DB } from './kept-project.js';

keptData({});

test('MariaDB keeps its rows through down and a new migration', async () => {
  const app = checkout(DB.replace('postgres', 'mariadb'), {});
  const { url } = (await app.up()).db;
  await mysqlRows(url, "INSERT INTO users VALUES ('mine')");
  await app.cli('down');
  app.write('db/2.sql', 'ALTER TABLE users ADD age int DEFAULT 7;');
  await app.up();
  expect(await mysqlRows(url, 'SELECT * FROM users')).toEqual([['mine', 7]]);
});

test('another major version is refused, and so is a record that is damaged or gone', async () => {
  const app = checkout(DB, {});
  const { url } = (await app.up()).db;
  await postgresRows(url, "INSERT INTO users VALUES ('mine')");
  const { name, labels } = (await resourcesOf(dockerEngine(), app.app)).find((each) =>
    each.name.includes('record'),
  )!;
  const note = { name, labels, image: withPrefix(BUSYBOX, process.env.SERVICEBOX_IMAGE_PREFIX) };
  await connected(dockerEngine(), async (connection) => {
    const record = (await connection.notes.read(note)) as { madeWith: object };
    expect(record).toMatchObject({ format: 1, madeWith: { version: '18' } });
    await connection.notes.write(note, { ...record, madeWith: { version: '17' } });
    expect(await app.refusal()).toContain('version: 17 -> 18');
    await connection.notes.write(note, { format: 99 });
    expect(await app.refusal()).toContain('cannot be read');
    await connection.remove('volume', name);
    expect(await app.refusal()).toContain('has no record');
  });
  expect(await postgresRows(url, 'TABLE users')).toEqual([['mine']]);
});
