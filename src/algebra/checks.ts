import type { Command } from './container.js';
import { frozenCopy, isPlainObject } from './data.js';
import type { HookContext } from './hook-context.js';
import type { Endpoint, PortNumbers } from './ports.js';

/** How long a check may take, in milliseconds. `SERVICEBOX_TIME_FACTOR` scales the timeouts. */
export interface Timing {
  /** For the whole wait. Default: 60 seconds. */
  readonly timeout?: number;
  /** For one attempt. Default: 5 seconds, doubled each time that an attempt is cut off. */
  readonly attemptTimeout?: number;
  /** Between attempts. Default: 5 at first, growing to 250. */
  readonly interval?: number;
}

/** Options of `ready.tcp`. */
export interface TcpOptions extends Timing {
  readonly send?: string | Uint8Array;
  /** Text in the reply, a pattern, or a test that gets the whole reply so far. */
  readonly expect?: string | RegExp | ((reply: Uint8Array, endpoint: Endpoint) => boolean);
}

/** Options of `ready.http`. */
export interface HttpOptions extends Timing {
  /** Default: `/`. */
  readonly path?: string;
  /** Default: `GET`. */
  readonly method?: string;
  readonly headers?: Readonly<Record<string, string>>;
  /** The statuses that pass. Default: 200 to 399. */
  readonly status?: number | readonly number[];
  /** Text in the response's body, a pattern, or a test of it. */
  readonly expect?: string | RegExp | ((body: string) => boolean);
  /** Uses HTTPS, and accepts any certificate. */
  readonly tls?: boolean;
}

/** Options of the checks that look at one container. */
export interface ContainerCheckOptions extends Timing {
  /** The name of one of the service's containers. Default: the first. */
  readonly container?: string;
}

/** Options of `ready.settled`. */
export interface SettledOptions extends ContainerCheckOptions {
  /** The name of the port that most likely matters. Default: the first. */
  readonly port?: string;
}

/** Options of `ready.log`. */
export interface LogOptions extends ContainerCheckOptions {
  /** How many lines must match. Default: 1. */
  readonly times?: number;
}

/** A ready check that names the ports `Port`, and whose functions need a `Context`. */
export interface Check<Port extends string = never, Context = unknown, Ports = unknown> {
  readonly kind: 'tcp' | 'http' | 'log' | 'exec' | 'healthy' | 'settled' | 'check' | 'all';
  /** For the compiler only. */
  readonly '~port'?: Port;
  /** For the compiler only. */
  readonly '~context'?: (context: Context) => void;
  /** For the compiler only. */
  readonly '~ports'?: (ports: Ports) => void;
}

/** Inside a call, the compiler cannot see what `provides` returns. It checks an annotation instead. */
export interface AnnotateThisParameterToUseProvidedValues {
  readonly '~provided'?: never;
}

/** What a check holds at run time. */
export type CheckDefinition =
  | { readonly kind: 'tcp'; readonly port: string; readonly options: TcpOptions }
  | { readonly kind: 'http'; readonly port: string; readonly options: HttpOptions }
  | { readonly kind: 'log'; readonly pattern: string | RegExp; readonly options: LogOptions }
  | { readonly kind: 'exec'; readonly command: Command; readonly options: ContainerCheckOptions }
  | { readonly kind: 'healthy'; readonly options: ContainerCheckOptions }
  | { readonly kind: 'settled'; readonly options: SettledOptions }
  | { readonly kind: 'check'; readonly run: (context: never) => unknown; readonly options: Timing }
  | { readonly kind: 'all'; readonly checks: readonly CheckDefinition[]; readonly options: Timing };

type OrUnknown<T> = [T] extends [never] ? unknown : T;

// The compiler puts off a call that may return a function until it has inferred the rest of the
// surrounding spec. The overloads that cannot be called buy that delay, and with it a typed context.

/** The ready checks. */
export interface Checks {
  /** Passes on the expected reply. With no `expect`, passes when the port really listens. */
  tcp<const Port extends string>(port: Port, options?: TcpOptions): Check<NoInfer<Port>>;
  /** Passes on a good response. Redirects are not followed. */
  http<const Port extends string>(port: Port, options?: HttpOptions): Check<NoInfer<Port>>;
  /** Passes when a line of output holds the text or matches the pattern. */
  log(pattern: string | RegExp, options?: LogOptions): Check;
  /** Passes when the command, run inside the container, exits with 0. */
  exec(command: Command, options?: ContainerCheckOptions): Check;
  /** Passes when the engine reports the container as healthy. */
  healthy(options?: ContainerCheckOptions): Check;
  /**
   * For a container of which little is known, as in a Compose file. It passes when the container is
   * healthy, or without a health check when it listens, has gone quiet or has ended with 0.
   */
  settled(options?: SettledOptions): Check;
  /** Passes when the function neither throws nor returns `false`. */
  check<
    Ports = PortNumbers,
    Context = HookContext<Ports> & AnnotateThisParameterToUseProvidedValues,
  >(
    run: (context: Context) => unknown,
    options?: Timing,
  ): Check<never, Context, Ports>;
  check<Never extends never>(a: Never, b: Never, c: Never): () => never;
  /** Passes when each check has passed, in order. The last argument may be a `Timing` for all. */
  all<Port extends string = never, Context = never, Ports = never>(
    ...checks: readonly (Check<Port, NoInfer<Context>, NoInfer<Ports>> | Timing)[]
  ): Check<NoInfer<Port>, OrUnknown<Context>, OrUnknown<Ports>>;
  all<Never extends never>(this: Never): () => never;
}

const makeCheck = (definition: CheckDefinition): never => frozenCopy(definition) as never;

/**
 * The ready checks. The last argument of each takes a `Timing`.
 *
 * @example
 * ```ts
 * import { ready } from 'servicebox';
 *
 * const check = ready.all(ready.log('listening'), ready.http('http', { path: '/health' }));
 * ```
 */
export const ready: Checks = Object.freeze({
  tcp: (port: string, options: TcpOptions = {}) => makeCheck({ kind: 'tcp', port, options }),
  http: (port: string, options: HttpOptions = {}) => makeCheck({ kind: 'http', port, options }),
  log: (pattern: string | RegExp, options: LogOptions = {}) =>
    makeCheck({ kind: 'log', pattern, options }),
  exec: (command: Command, options: ContainerCheckOptions = {}) =>
    makeCheck({ kind: 'exec', command, options }),
  healthy: (options: ContainerCheckOptions = {}) => makeCheck({ kind: 'healthy', options }),
  settled: (options: SettledOptions = {}) => makeCheck({ kind: 'settled', options }),
  check: (run: (context: never) => unknown, options: Timing = {}) =>
    makeCheck({ kind: 'check', run, options }),
  all: (...items: readonly unknown[]) => {
    const last = items.at(-1);
    const timed = isPlainObject(last) && !('kind' in last);
    const checks = (timed ? items.slice(0, -1) : items) as CheckDefinition[];
    return makeCheck({ kind: 'all', checks, options: timed ? last : {} });
  },
});
