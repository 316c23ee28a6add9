import { defineConfig } from '@playwright/test';

export default defineConfig({ webServer: { command: 'node server.js', port: 4310 } });
