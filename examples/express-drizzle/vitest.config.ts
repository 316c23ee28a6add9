import { servicebox } from 'servicebox/vitest/config';
import { defineConfig } from 'vitest/config';

export default defineConfig({ plugins: [servicebox()] });
