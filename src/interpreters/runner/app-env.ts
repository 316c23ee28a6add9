import type { Env } from '../../algebra/container.js';
import { frozenCopy, mapValues } from '../../algebra/data.js';
import { failure, invalid, isServiceboxError, messageOf } from '../../algebra/errors.js';
import { graphOf } from '../../algebra/graph.js';
import { orThrow } from '../../algebra/result.js';
import type { Node } from '../../algebra/node.js';
import { withSecret } from '../../algebra/secret.js';
import { suggestion } from '../../algebra/suggestion.js';
import { env as envRule } from '../../algebra/validation/container-rules.js';
import type { View } from '../../algebra/wiring.js';
import { UNSTARTED_HOST, unstartedView } from '../run/addresses.js';
import type { Variation } from '../run/run.js';

type EnvSource = NonNullable<Variation['whole']>;

/**
 * Evaluates a runner's `env` for these services, which are given by name. A variable that is
 * `undefined` is to be removed from the environment, so that the process's own value never counts.
 */
export function appEnvOf(
  { env }: Pick<EnvSource, 'env'>,
  services: Readonly<Record<string, object>>,
): Record<string, string | undefined> {
  if (env === undefined) return {};
  const byName = mapValues(services, (values, name) =>
    // A provided value that is undefined is absent here, so only a near miss is a sure mistake.
    refusingUnknown({ ...values }, `value of "${name}"`, (hint) => hint.startsWith('Did you mean')),
  );
  let variables: Env;
  try {
    variables = frozenCopy(env(refusingUnknown(byName, 'service', () => true) as never));
  } catch (cause) {
    const code = isServiceboxError(cause) ? cause.code : 'INVALID_SPEC';
    throw failure(code, `The runner's env() failed. ${messageOf(cause)}`, { cause });
  }
  const problems = envRule(variables, 'runner: options.env()');
  if (problems.length > 0) throw invalid(problems);
  return mapValues(variables, (value) => (value === undefined ? undefined : String(value)));
}

/**
 * Evaluates a runner's `env` while only some services are up. The variables of the others lead
 * nowhere. If they were left alone, they might lead to a developer's own servers.
 */
export function earlyEnvOf(
  source: EnvSource,
  started: Readonly<Record<string, object>>,
  standIn: (node: Node) => View = unstartedView,
): Record<string, string | undefined> {
  if (source.env === undefined) return {};
  const graph = orThrow(graphOf(source.services));
  const unstarted = [...graph.nodes.values()].map(
    (node) => [node.name, standIn(node).resolved] as const,
  );
  return appEnvOf(source, { ...Object.fromEntries(unstarted), ...started });
}

/** Evaluates a runner's `env`, and leaves out each variable that needs the address of a service which is not up. */
export function knownEnvOf(
  source: EnvSource,
  started: Readonly<Record<string, object>>,
): Record<string, string | undefined> {
  const elsewhere = earlyEnvOf(source, started, (node) =>
    unstartedView(withSecret(node, 'another'), 2),
  );
  const known = Object.entries(earlyEnvOf(source, started)).filter(
    ([name, value]) => value === elsewhere[name] && !value?.includes(UNSTARTED_HOST),
  );
  return Object.fromEntries(known);
}

/** Throws for an unknown service or value, which in TypeScript is a compile error. */
const refusingUnknown = (values: object, what: string, isSure: (hint: string) => boolean): object =>
  new Proxy(values, {
    get(target, key) {
      if (typeof key === 'symbol' || key in target || /^(then|toJSON)$/.test(key))
        return Reflect.get(target, key) as unknown;
      const hint = suggestion(key, Object.keys(target), 'names');
      if (!isSure(hint)) return undefined;
      throw failure('UNKNOWN_ENDPOINT', `There is no ${what} named "${key}". ${hint}`);
    },
  });
