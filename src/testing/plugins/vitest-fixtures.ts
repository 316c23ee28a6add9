// Vitest sets a fixture of a file or a worker up inside the first test that uses it, where the next
// reset would take its writes away. This sets it up just before, and hands Vitest the result.
import { readFileSync } from 'node:fs';
import * as vitest from 'vitest';
import type { RunnerTask as Task } from 'vitest';
import { intercept } from './intercept.js';
import { declaredTasks } from './vitest-private.js';

type Callable = (...args: never[]) => unknown;
type Options = { scope?: string; auto?: boolean; injected?: boolean };
type Api = Callable & { extend: Callable };

/** One fixture, with the others of its test function. */
interface Fixture {
  readonly value: unknown;
  readonly options: Options;
  /** True where its function returns the value, and does not call `use`. */
  readonly returns: boolean;
  early?: Early | undefined;
}
type Definitions = ReadonlyMap<string, Fixture>;

/** A fixture that has been set up. */
interface Early {
  readonly value: Promise<unknown>;
  tearDown(): Promise<unknown>;
}

/** The fixtures that outlive a test. */
export interface Fixtures {
  /** The work that sets up those of a scope which these tasks use, if any is left to do. It never rejects. */
  pending(tasks: readonly Task[], scope: 'file' | 'worker'): (() => Promise<void>) | undefined;
  endFile(): Promise<void>;
}

/** Vitest tells what a function uses by the names that it takes out of an argument. */
const namesIn = (source: unknown): string[] =>
  /^[^(]*\((?:[^{()]*,)?\s*\{([^}]*)/
    .exec(String(source))?.[1]!
    .split(',')
    .map((each) => each.split(/[:=]/)[0]!.trim()) ?? [];

/** The hooks of a file may use fixtures too, and Vitest does not show their functions. */
const namesInHooks = (path: string): string[] =>
  readFileSync(path, 'utf8')
    .match(/\b(before|after|around)Each\b[^(]*\(\s*(async\s*)?\([^)]*/g)
    ?.flatMap((hook) => namesIn(hook.slice(hook.indexOf('(') + 1))) ?? [];

const lasts = ({ value, options: { scope, injected } }: Fixture): boolean =>
  typeof value === 'function' && !injected && (scope === 'file' || scope === 'worker');

function start({ value, returns }: Fixture, context: object): Early {
  const run = value as (context: object, use: unknown) => unknown;
  if (returns) {
    let cleanUp = (): unknown => undefined;
    const onCleanup = (given: () => unknown): unknown => (cleanUp = given);
    let cleaning: Promise<unknown> | undefined;
    return {
      value: (async () => run(context, { onCleanup }))(),
      tearDown: () => (cleaning ??= (async () => cleanUp())()),
    };
  }
  let release = (): void => {};
  let finished: Promise<unknown>;
  const given = new Promise((resolve, reject) => {
    const use = (result: unknown): Promise<void> =>
      new Promise((done) => {
        release = done;
        resolve(result);
      });
    finished = (async () => run(context, use))();
    finished.then(() => reject(new Error('A fixture returned without calling "use".')), reject);
  });
  return {
    value: given,
    tearDown: () => {
      release();
      return finished;
    },
  };
}

/** What Vitest gets in place of a fixture's function. */
function standIn(fixture: Fixture): Callable {
  async function handOver(context: object, use: never): Promise<unknown> {
    const { early, returns } = fixture;
    if (early === undefined) return (fixture.value as Callable)(context as never, use);
    const value = await early.value;
    if (returns) (use as { onCleanup(clean: () => unknown): void }).onCleanup(early.tearDown);
    else await (use as (value: unknown) => Promise<void>)(value).then(early.tearDown);
    return value;
  }
  return Object.assign(handOver, { toString: () => String(fixture.value) });
}

/** Has `test.extend` report its fixtures, and the tests that use them. */
export function followFixtures(): Fixtures {
  const uses = new WeakMap<Task, { definitions: Definitions; names: readonly string[] }>();
  const started: Fixture[] = [];

  function extending(api: Api, inherited: Definitions, extend = api.extend): Callable {
    return (...args: unknown[]) => {
      const definitions = new Map(inherited);
      function define(name: string, value: unknown, options: Options, returns: boolean): unknown {
        const fixture = {
          value,
          options: { ...inherited.get(name)?.options, ...options },
          returns,
        };
        definitions.set(name, fixture);
        return lasts(fixture) ? standIn(fixture) : value;
      }
      const [first, second] = args;
      const given =
        typeof first === 'string'
          ? [
              ...args.slice(0, -1),
              define(first, args.at(-1), args.length > 2 ? (second as Options) : {}, true),
            ]
          : [
              Object.fromEntries(
                Object.entries(first as object).map(([name, each]: [string, unknown]) => {
                  const hasOptions =
                    Array.isArray(each) &&
                    ['scope', 'auto', 'injected'].some((key) => key in Object(each[1]));
                  return [
                    name,
                    hasOptions
                      ? [define(name, each[0], each[1] as Options, false), each[1]]
                      : define(name, each, {}, false),
                  ];
                }),
              ),
            ];
      return following(Reflect.apply(extend, api, given) as Api, definitions);
    };
  }

  function following(api: Api, definitions: Map<string, Fixture>): Api {
    const extend = extending(api, definitions);
    if (![...definitions.values()].some(lasts)) return Object.assign(api, { extend });
    const reporting = intercept(api, (call, args) => {
      const before = declaredTasks().length;
      const result = call(...args);
      const names = args.flatMap((each) => (typeof each === 'function' ? namesIn(each) : []));
      for (const task of declaredTasks().slice(before)) uses.set(task, { definitions, names });
      return result;
    });
    // What is overridden, and all that depends on it, is left to Vitest.
    const override =
      (method: string) =>
      (first: string | object, ...rest: unknown[]) => {
        for (const name of typeof first === 'string' ? [first] : Object.keys(first))
          definitions.delete(name);
        Reflect.apply(Reflect.get(api, method) as Callable, api, [first, ...rest]);
        return wrapped;
      };
    const own: Record<string | symbol, unknown> = {
      extend,
      override: override('override'),
      scoped: override('scoped'),
    };
    const wrapped = new Proxy(reporting, {
      get: (target, name) => (Object.hasOwn(own, name) ? own[name] : Reflect.get(target, name)),
    });
    return wrapped;
  }
  for (const api of new Set([vitest.test, vitest.it] as unknown as Api[]))
    api.extend = extending(api, new Map());

  const needsOf = ({ value }: Fixture): string[] =>
    typeof value === 'function' ? namesIn(value).filter(Boolean) : [];
  /** Only plain values, and fixtures that outlive a test, can be worked out before one starts. */
  const isKnown = (definitions: Definitions, name: string, depth = 0): boolean => {
    const fixture = definitions.get(name);
    if (fixture === undefined || fixture.options.injected || depth > definitions.size) return false;
    return (
      typeof fixture.value !== 'function' ||
      (lasts(fixture) && needsOf(fixture).every((each) => isKnown(definitions, each, depth + 1)))
    );
  };
  async function resolveValue(definitions: Definitions, name: string): Promise<unknown> {
    const fixture = definitions.get(name)!;
    if (!lasts(fixture)) return fixture.value;
    const context: Record<string, unknown> = {};
    for (const each of needsOf(fixture)) context[each] = await resolveValue(definitions, each);
    if (fixture.early === undefined)
      started.push(Object.assign(fixture, { early: start(fixture, context) }));
    return fixture.early!.value;
  }
  const testsIn = (task: Task): Task[] =>
    task.mode === 'skip' || task.mode === 'todo'
      ? []
      : 'tasks' in task
        ? task.tasks.flatMap(testsIn)
        : [task];

  return {
    pending(tasks, scope) {
      const work = tasks.flatMap(testsIn).flatMap((test) => {
        const { definitions, names } = uses.get(test) ?? {};
        if (definitions === undefined) return [];
        const automatic = [...definitions].flatMap(([name, { options }]) =>
          options.auto ? name : [],
        );
        const used = new Set([...automatic, ...namesInHooks(test.file.filepath), ...names!]);
        for (const name of used)
          for (const each of definitions.has(name) ? needsOf(definitions.get(name)!) : [])
            used.add(each);
        return [...definitions]
          .filter(
            ([name, x]) =>
              used.has(name) &&
              x.options.scope === scope &&
              !x.early &&
              lasts(x) &&
              isKnown(definitions, name),
          )
          .map(
            ([name]) =>
              () =>
                resolveValue(definitions, name),
          );
      });
      if (work.length === 0) return undefined;
      return async () => {
        for (const each of work) await each().catch(() => {});
      };
    },
    async endFile() {
      for (const fixture of started.splice(0).reverse()) {
        if (fixture.options.scope !== 'file') continue;
        await fixture.early!.tearDown().catch(() => {});
        fixture.early = undefined;
      }
    },
  };
}
