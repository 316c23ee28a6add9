import { failure } from '../../algebra/errors.js';
import { checkOptions, type PluginOptions } from './options.js';
import { refuseOld, readVersion } from './versions.js';
import { envModulesPlugin } from './vite-env.js';
import { addOurFiles, type TestConfig } from './vitest-files.js';

/** A Vite plugin, in terms that fit every version of Vite. */
interface Plugin {
  readonly name: string;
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
export function servicebox(options: PluginOptions = {}): Plugin[] {
  checkOptions('servicebox()', options);
  const plugin = {
    name: 'servicebox',
    api: { options },
    config: {
      // Files that other plugins add must come after ours too.
      order: 'post',
      handler(config: { test?: TestConfig }): void {
        if (process.env.VITEST) refuseOld('Vitest', readVersion('vitest', process.argv[1]));
        addOurFiles((config.test ??= {}));
      },
    },
    // A project that shares its parent's Vite server has copied the config before the hook above.
    configureVitest: ({ project }: { project: { config: TestConfig } }) =>
      addOurFiles(project.config),
  };
  return [plugin, envModulesPlugin(options)];
}

/**
 * Adds the plugin to a config whose `plugins` are out of sight: an object, a promise or a function.
 *
 * @example
 * ```ts
 * import { withServicebox } from 'servicebox/vitest/config';
 * import { defineConfig } from 'vitest/config';
 *
 * const shared = () => ({ test: { globals: true } });
 * export default withServicebox(defineConfig(shared()));
 * ```
 */
export function withServicebox<Config extends object>(
  config: Config,
  options: PluginOptions = {},
): Config {
  if (typeof config === 'function') {
    const make = config as (environment: unknown) => object;
    return ((environment: unknown) => withServicebox(make(environment), options)) as Config;
  }
  if (config instanceof Promise)
    return config.then((own) => withServicebox(own, options)) as Config;
  const { plugins = [] } = config as { plugins?: unknown[] };
  return { ...config, plugins: [...plugins, servicebox(options)] };
}

// Vite takes the function itself for a plugin, which would do nothing.
Object.assign(servicebox, {
  config(): never {
    throw failure('INVALID_SPEC', 'Write plugins: [servicebox()], with the parentheses.');
  },
});
