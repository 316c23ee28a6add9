import { expect, test } from 'vitest';
import { postgres } from '../../../src/services/index.js';
import { postgresRows as rows, shared } from '../support.js';

const SCHEMA = `CREATE TABLE notes AS SELECT generate_series(1, 3) AS n;
  ALTER TABLE notes ENABLE ROW LEVEL SECURITY; CREATE POLICY few ON notes USING (n = 1);
  CREATE ROLE app; GRANT ALL ON ALL TABLES IN SCHEMA public TO app`;
const db = postgres({ init: { run: ({ url }) => rows(url, SCHEMA) } });
const box = shared(db);

test("the docs' recipe gives the app a role to which policies apply, also after a reset", async () => {
  await using copy = await box.isolate(db);
  const asApp = `${copy.url}?options=-c%20role%3Dapp`;
  await rows(asApp, 'DELETE FROM notes');
  expect(await rows(copy.url, 'TABLE notes')).toEqual([[2], [3]]);
  await copy.reset();
  expect(await rows(asApp, 'TABLE notes')).toEqual([[1]]);
});
