import { isPlainObject } from '../algebra/data.js';
import { failure } from '../algebra/errors.js';
import type { Shape } from '../algebra/spec.js';
import { withoutByteOrderMark } from '../algebra/text.js';
import * as is from '../algebra/validation/rules.js';
import { type Entry, type Registry, registryOf } from './registry.js';

const all = (rules: Record<string, is.Rule>): is.Rule =>
  is.fields(Object.fromEntries(Object.entries(rules).map(([key, r]) => [key, is.required(r)])));

const stored = all({
  format: is.anything,
  services: is.list(
    all({
      name: is.text,
      host: is.text,
      onHost: is.flag,
      endpoints: is.list(
        all({
          name: is.text,
          protocol: is.oneOf('tcp', 'udp'),
          host: is.text,
          port: is.port,
          containerPort: is.port,
        }),
      ),
      provided: is.object,
      timings: is.record(is.text, is.delay),
    }),
  ),
});

/**
 * Reads a registry back from `JSON.stringify(registry)`, as text or parsed.
 *
 * @example
 * ```ts
 * import { readFileSync } from 'node:fs';
 * import { registryFromJSON } from 'servicebox';
 *
 * const { port } = registryFromJSON(readFileSync('registry.json', 'utf8')).locationFor('db', 5432);
 * ```
 */
export function registryFromJSON<All extends Shape = Shape>(json: unknown): Registry<All> {
  const data = typeof json === 'string' ? parse(json) : json;
  if (isPlainObject(data) && Number(data.format) > 1) {
    throw failure('INVALID_SPEC', 'A newer servicebox wrote this registry. Upgrade this copy.');
  }
  const problems = stored(data, 'registry');
  if (problems.length > 0) throw failure('INVALID_SPEC', 'This is not a registry:', { problems });
  return registryOf((data as { services: Entry[] }).services);
}

function parse(text: string): unknown {
  try {
    return JSON.parse(withoutByteOrderMark(text));
  } catch {
    // The parser's own message quotes the text, which may hold passwords.
    throw failure('INVALID_SPEC', 'This is not a registry: the text is not valid JSON.');
  }
}
