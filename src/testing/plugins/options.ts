import { failure } from '../../algebra/errors.js';
import * as rules from '../../algebra/validation/rules.js';

/** Options of the Vitest plugin, and of `withServicebox`. */
export interface PluginOptions {
  /** The config file, from the project's root. Default: its `servicebox.config.ts` or `.js`. */
  readonly config?: string;
  /** Whether each test starts clean, or only each file. Default: the runner's `reset`. */
  readonly reset?: 'test' | 'file';
}

/** Throws unless the options are valid. */
export function checkOptions(call: string, options: PluginOptions): void {
  const known = { config: rules.text, reset: rules.oneOf('test', 'file') };
  const problems = rules.fields(known)(options, 'options');
  if (problems.length > 0) throw failure('INVALID_SPEC', `Cannot run ${call}:`, { problems });
}
