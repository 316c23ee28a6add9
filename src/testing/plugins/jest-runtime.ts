// Jest tells a set-up file nothing of its test file. It tells the runtime, which a config can name.
import { createRequire } from 'node:module';
import { FILE, SETTINGS, type Settings } from './jest-projects.js';

type Runtime = new (...args: unknown[]) => object;

/** Makes the runtime that Jest would have made, and notes the file on its global object. */
export default function runtimeWithFile(
  config: { readonly globals: Record<typeof SETTINGS, Settings> },
  environment: { readonly global: object },
  ...rest: unknown[]
): object {
  const { runtime } = config.globals[SETTINGS];
  const loaded = createRequire(runtime)(runtime) as Runtime & { default?: Runtime };
  const file = rest.find((each) => typeof each === 'string');
  Reflect.set(environment.global, FILE, file);
  return new (loaded.default ?? loaded)(config, environment, ...rest);
}
