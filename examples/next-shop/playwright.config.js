import { defineConfig } from '@playwright/test';

export default defineConfig({
  fullyParallel: true,
  workers: 2,
  // CHROMIUM names a browser that is there already. Without it, Playwright uses its own.
  use: { launchOptions: { executablePath: process.env.CHROMIUM } },
  projects: [
    { name: 'sign up', testMatch: /\.setup\.js/ },
    { name: 'shop', dependencies: ['sign up'], use: { storageState: '.auth/ada.json' } },
  ],
});
