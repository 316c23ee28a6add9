import { expect, test } from 'vitest';
import { checkout, DB } from './kept-project.js';

test('on a cluster, rows outlive stop and down, get a new migration, and go with down -v', async () => {
  const app = checkout(DB, {});
  async function sql(text: string) {
    const running = app.start('exec', '-T', 'db', 'psql', '-U', 'test', '-Atc', text);
    running.child.stdin.end();
    return (await running).stdout;
  }
  await app.cli('up', '-d');
  await sql("INSERT INTO users VALUES ('mine')");
  await app.cli('restart');
  await app.cli('down');
  app.write('db/2.sql', 'ALTER TABLE users ADD age int DEFAULT 7;');
  await app.cli('up', '-d');
  app.remove('db/2.sql');
  await app.refusal();
  expect(await sql('TABLE users')).toBe('mine|7\n');
  expect(await app.cli('down', '-v')).toBe('Removed 1 container, 2 volumes.\n');
}, 300_000);
