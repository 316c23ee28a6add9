import { expect, test } from 'vitest';
import { uniqueApp } from '../support/harness.js';
import { project } from './project.js';

// No connection is made to the usual port: the socket is destroyed before it has looked its host up.
test.each([
  [`net.connect(5432, 'localhost').destroy()`, /went to port 5432.*We set DATABASE_URL\./g],
  [
    `await new pg.Client(url + '-test').connect().catch(() => {})`,
    /No test connected.*We set DATABASE_URL\./g,
  ],
  [`await new pg.Pool({ connectionString: url }).query('SELECT')`, undefined],
])('%s gets the warning %s', async (body, warning) => {
  const file = `import net from 'node:net'; import pg from 'pg'; const url = process.env.DATABASE_URL;
    test('a', async () => { ${body}; });`;
  const app = project({
    'servicebox.config.mjs': `import { runner } from 'servicebox'; import { postgres } from 'servicebox/services';
      export default runner({ app: '${uniqueApp()}', services: [postgres()], env: (all) => ({ DATABASE_URL: all.postgres.url }) });`,
    'vitest.config.mjs': `import { servicebox } from 'servicebox/vitest/config';
      export default { plugins: [servicebox()], test: { globals: true } };`,
    'a.test.mjs': file,
    'b.test.mjs': file,
  });
  const output = await app.run('vitest run');
  expect(output.match(/We set/g) ?? []).toHaveLength(warning ? 1 : 0);
  if (warning) expect(output).toMatch(warning);
});
