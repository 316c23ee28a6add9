import { expect, test } from 'servicebox/playwright';

for (const note of ['tea', 'milk', 'bread', 'salt', 'figs', 'rice']) {
  test(`"${note}" is Ada's only note`, async ({ page }) => {
    await page.goto('/');
    await page.getByLabel('Note').fill(note);
    await page.getByRole('button').click();
    await expect(page.getByRole('listitem')).toHaveText([note]);
  });
}

test.describe('signed out', () => {
  test.use({ storageState: { cookies: [], origins: [] } });

  test("a wrong password does not open Ada's notes", async ({ page }) => {
    await page.goto('/');
    await page.getByLabel('Name').fill('Ada');
    await page.getByLabel('Password').fill('guess');
    await page.getByRole('button').click();
    await expect(page.getByRole('button')).toHaveText('Sign in');
  });
});
