import { builtFile } from '../keeper/start.js';
import { checkOptions, type PluginOptions } from './options.js';

/** A Vite plugin, in terms that fit every version of Vite. */
interface Plugin {
  readonly name: string;
}

interface TestConfig {
  setupFiles?: string | string[];
  globalSetup?: string | string[];
  sequence?: { setupFiles?: string };
}

/**
 * Starts the services of `servicebox.config.ts` once, gives each worker its own copies and their
 * `env`, and starts each test clean.
 *
 * @example
 * ```ts
 * import { servicebox } from 'servicebox/vitest/config';
 * import { defineConfig } from 'vitest/config';
 *
 * export default defineConfig({ plugins: [servicebox()] });
 * ```
 */
export function servicebox(options: PluginOptions = {}): Plugin {
  checkOptions('servicebox()', options);
  const plugin = {
    name: 'servicebox',
    api: { options },
    config: {
      // Files that other plugins add must come after ours too.
      order: 'post',
      handler(config: { test?: TestConfig }): void {
        const test = (config.test ??= {});
        const [setUp, global] = [builtFile('vitest-setup.js'), builtFile('vitest-global.js')];
        const others = (files: string | string[] = []): string[] =>
          [files].flat().filter((file) => file !== setUp && file !== global);
        test.setupFiles = [setUp, ...others(test.setupFiles)];
        test.globalSetup = [global, ...others(test.globalSetup), global];
        test.sequence = { ...test.sequence, setupFiles: 'list' };
      },
    },
  };
  return plugin;
}
