import { expect, test } from 'servicebox/playwright';

// What a set-up project writes is there for every worker.
test('Ada signs up', async ({ page }) => {
  await page.goto('/');
  await page.getByLabel('Name').fill('Ada');
  await page.getByLabel('Password').fill('engine');
  await page.getByRole('button').click();
  await expect(page.getByRole('heading')).toHaveText('Notes of Ada');
  await page.context().storageState({ path: '.auth/ada.json' });
});
