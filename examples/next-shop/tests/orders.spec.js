import { expect, test } from 'servicebox/playwright';
import { inbox, stub } from 'servicebox/testing';

const FULL_STOCK = [/Coffee: 3 left/, /Tea: 3 left/];

// Next.js has cached this list, and earlier tests have bought from it.
test.beforeEach(async ({ page }) => {
  await page.goto('/');
  await expect(page.getByRole('listitem')).toHaveText(FULL_STOCK);
});

for (const [product, cents] of Object.entries({ Coffee: 900, Tea: 400 })) {
  test(`${product} is charged for`, async ({ page }) => {
    await page.getByText(`Buy ${product}`).click();
    await expect(page.getByText(`${product}: 2 left`)).toBeVisible();
    const charges = await stub('payments').requests('POST /charges');
    expect(charges.map(({ json }) => json)).toEqual([{ email: 'ada@example.test', cents }]);
  });

  test(`the job mails a receipt for ${product}`, async ({ page }) => {
    await page.getByText(`Buy ${product}`).click();
    const { subject } = await inbox('mail').next({ to: 'ada@example.test' });
    expect(subject).toBe(`Receipt 1: ${product}`);
  });
}

test('a refused payment sells nothing', async ({ page }) => {
  await stub('payments').on('POST /charges', { status: 402 });
  await page.getByText('Buy Tea').click();
  await expect(page.getByRole('status')).toHaveText('Your payment was refused.');
  await expect(page.getByRole('listitem')).toHaveText(FULL_STOCK);
});
