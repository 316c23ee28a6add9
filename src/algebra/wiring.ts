import type { Command, Env, FileSpec, Wired, Wiring } from './container.js';
import { frozenCopy, isPlainObject, type JsonObject, mapValues } from './data.js';
import { failure, invalid, isServiceboxError, messageOf } from './errors.js';
import { existingServerOf } from './existing-server.js';
import type { OwnPlace } from './hooks.js';
import { localServerOf } from './local-node.js';
import type { Node } from './node.js';
import type { Endpoints, PortNumbers, Viewpoint } from './ports.js';
import { THE_SECRET } from './secret.js';
import { callStrictly } from './strict.js';
import * as containerRules from './validation/container-rules.js';
import { describe, type Rule } from './validation/rules.js';
import { subject } from './validation/spec-rules.js';
import { type Address, variablesFor } from './variables.js';

/** A service from one viewpoint: where it is, and what it provides there. */
export interface View {
  readonly address: Address;
  readonly resolved: { readonly ports: Endpoints } & Readonly<Record<string, unknown>>;
}

/** What a container or a host process is started with. */
export interface Launch {
  readonly env: Readonly<Record<string, string>>;
  readonly command: readonly string[] | undefined;
  readonly files: readonly FileSpec[];
}

type WithSecret<A> = (wiring: Wiring, secret: string) => A;

interface WiredFields {
  readonly env?: Wired<Env, unknown, PortNumbers> | undefined;
  readonly command?: Wired<Command, unknown, PortNumbers> | undefined;
  readonly files?: Wired<readonly FileSpec[], unknown, PortNumbers> | undefined;
}

/** The endpoints of an address by port name. */
export const endpointsOf = ({ endpoints }: Pick<Address, 'endpoints'>): Endpoints =>
  Object.fromEntries(
    endpoints.map(({ name, host, port, containerPort }) => [name, { host, port, containerPort }]),
  );

/** Where containers find a service that runs in containers: at its aliases and container ports. */
export const addressInNetwork = (node: Node): Address => ({
  name: node.name,
  host: node.name,
  onHost: false,
  endpoints: node.ports.map(({ name, protocol, alias, containerPort }) => ({
    name,
    protocol,
    host: alias,
    port: containerPort!,
    containerPort: containerPort!,
  })),
});

/**
 * Evaluates `provides` for one viewpoint. Throws when it fails or returns more than JSON. On a server
 * that is already there, the database and login are those of `running`, the started service's values.
 */
export function viewOf(
  node: Node,
  address: Address,
  viewpoint: Viewpoint,
  running: Readonly<Record<string, unknown>> = {},
): View {
  const ports = endpointsOf(address);
  const { provides = () => ({}) } = node.definition;
  const server = existingServerOf(node);
  const local = localServerOf(node);
  const values = evaluate(node, 'provides', providedRule, () =>
    server
      ? server.provides(Object.values(ports)[0]!, running)
      : local
        ? local.provides(Object.values(ports)[0]!, node.secret, ports)
        : callStrictly((context) => provides(context, node.secret), { ports, viewpoint }, [
            'ports',
          ]),
  );
  return { address, resolved: frozenCopy({ ...(values as JsonObject), ports }) };
}

/** The argument of a spec's functions, from the views of its direct dependencies. */
export const wiringOf = (
  alias: string,
  published: Endpoints,
  deps: readonly View[],
): Wiring & OwnPlace => ({
  // Only the start of a host process has real ones.
  worker: 0,
  tmpDir: 'tmp',
  alias,
  published,
  deps: Object.fromEntries(deps.map(({ address, resolved }) => [address.name, resolved])),
});

/** Evaluates `env`, `command` and `files`, and adds the variables of the dependencies. */
export function launchOf(
  node: Node,
  fields: WiredFields,
  wiring: Wiring,
  deps: readonly View[],
): Launch {
  const read = <A>(field: string, rule: Rule, value: Wired<A, unknown, PortNumbers>): A =>
    typeof value === 'function'
      ? evaluate(node, field, rule, () =>
          callStrictly((context) => (value as WithSecret<A>)(context, node.secret), wiring, [
            'deps',
            'published',
          ]),
        )
      : value;
  const announced = node.definition.dependencyVariables === false ? [] : deps;
  const given = announced.flatMap(({ address }) => Object.entries(variablesFor(address)));
  const commandRule = containerRules.command(node.members.length > 0 ? 0 : 1);
  const env = textEnv({
    ...Object.fromEntries(given),
    ...read('env', containerRules.env, fields.env),
  });
  return {
    env: mapValues(env, (value) => (value === THE_SECRET ? node.secret : value)),
    command: read('command', commandRule, fields.command)?.map(String),
    files: read('files', containerRules.files, fields.files) ?? [],
  };
}

/** Variables as text, without those that are `undefined`. */
export const textEnv = (env: Env = {}): Record<string, string> =>
  Object.fromEntries(
    Object.entries(env).flatMap(([key, value]) =>
      value === undefined ? [] : [[key, String(value)]],
    ),
  );

function evaluate<A>(node: Node, field: string, rule: Rule, call: () => A): A {
  const at = `${subject(node.name)} ${field}`;
  let value: A;
  try {
    value = frozenCopy(call());
  } catch (cause) {
    const code = isServiceboxError(cause) ? cause.code : 'INVALID_SPEC';
    throw failure(code, `${at}() failed. ${messageOf(cause)}`, { service: node.name, cause });
  }
  const problems = rule(value, `${at}()`);
  if (problems.length > 0) throw invalid(problems, node.name);
  return value;
}

/** The names that hooks and private copies use beside the provided values. */
const RESERVED = ['ports', 'signal', 'exec', 'release'];

const providedRule: Rule = (value, at) =>
  isPlainObject(value)
    ? [
        ...RESERVED.filter((key) => key in value).map(
          (key) => `${at} may not use the name "${key}".`,
        ),
        ...jsonProblems(value, at, 0),
      ]
    : [`${at} must return an object, not ${describe(value)}.`];

function jsonProblems(value: unknown, at: string, depth: number): string[] {
  if (depth > 30) return [`${at.slice(0, 120)}… refers to itself, or is nested too deeply.`];
  if (Array.isArray(value) || isPlainObject(value)) {
    for (const [key, held] of Object.entries(value)) {
      const absent = held === undefined && !Array.isArray(value);
      const problems = absent ? [] : jsonProblems(held, `${at}.${key}`, depth + 1);
      if (problems.length > 0) return problems;
    }
    return [];
  }
  const scalar =
    value === null || ['string', 'boolean'].includes(typeof value) || Number.isFinite(value);
  return scalar ? [] : [`${at} must be a JSON value, not ${describe(value)}.`];
}
