import { expect } from 'servicebox/playwright';
import { inbox } from 'servicebox/testing';

/** Signs up as a visitor does, and returns the link of the confirming mail. */
export async function signUp(page, email) {
  await page.goto('/sign-up');
  await page.getByLabel('Email').fill(email);
  await page.getByRole('button').click();
  await expect(page.getByRole('heading')).toHaveText('Check your mail');
  const { links } = await inbox('mail').next({ to: email, subject: 'Confirm' });
  await page.goto(links[0]);
  await expect(page.getByRole('heading')).toHaveText(`Hello, ${email}`);
  return links[0];
}
