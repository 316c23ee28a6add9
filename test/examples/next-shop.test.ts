// Apart from the other examples, since Mailpit's stand-in image needs micromamba.
import { expect, test } from 'vitest';
import { example } from './support.js';

test('the Next.js shop passes in Chromium, whatever DATABASE_URL was', async () => {
  const variables = { DATABASE_URL: 'none', SERVICEBOX_LOG: 'warn', CHROMIUM: '/usr/bin/chromium' };
  const output = await example('next-shop').passes('npm test', variables);
  expect(output).toContain('7 passed');
  expect(output).not.toMatch(/error|\[servicebox\]/i);
}, 400_000);
