import { test as base, expect } from '@playwright/test';
import { box, site } from '../services.js';

// A worker attaches to the run of the global set-up, so this starts nothing.
const test = base.extend({
  // eslint-disable-next-line no-empty-pattern -- Playwright reads the pattern.
  baseURL: ({}, use) => box.use((registry) => use(registry.get(site).url)),
});

test('the front page is served', async ({ request }) => {
  expect(await (await request.get('/')).text()).toContain('The tea shop');
});

test('another page is not', async ({ request }) => {
  expect((await request.get('/coffee')).status()).toBe(404);
});
