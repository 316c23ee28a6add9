import { test } from 'servicebox/playwright';
import { signUp } from './sign-up.js';

// What a set-up project writes is there for every worker.
test('Ada signs up', async ({ page }) => {
  await signUp(page, 'ada@example.test');
  await page.context().storageState({ path: '.auth/ada.json' });
});
