import { expect, test } from '@playwright/test';

test('the server reads the migrated database', async ({ request }) => {
  expect(await (await request.get('/')).json()).toEqual([{ name: 'tea' }]);
});
