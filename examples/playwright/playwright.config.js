import { defineConfig } from '@playwright/test';

export default defineConfig({ globalSetup: './global-setup.js', fullyParallel: true, workers: 2 });
