import { expect, test } from 'servicebox/playwright';
import { signUp } from './sign-up.js';

test.use({ storageState: { cookies: [], origins: [] } });

test('a confirming link works once', async ({ page, context }) => {
  const link = await signUp(page, 'grace@example.test');
  await context.clearCookies();
  await page.goto(link);
  await expect(page.getByRole('heading')).toHaveText('Sign up');
});
