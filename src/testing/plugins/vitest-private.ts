// All that the plugin uses of a Vitest worker beyond its documented hooks.
import * as vitest from 'vitest';
import type { RunnerTask as Task, RunnerTestSuite as Suite } from 'vitest';
import { partIsGone, readVersion } from './versions.js';

type Hooks = Partial<Record<'beforeAll' | 'aroundAll', readonly unknown[]>>;
type Method = (task: Task, ...rest: unknown[]) => unknown;

interface RunnerClass {
  readonly prototype: Record<string, Method | undefined>;
  readonly getSuiteHooks?: (suite: Suite) => Hooks;
  readonly getCurrentSuite?: () => { tasks: Task[] };
}

// Vitest 4.1 moved these into its main entry point, and Vitest 5 has only that. Vite would resolve
// a literal name even where it is never imported.
const importPart = (name: string): Promise<Record<string, unknown>> =>
  import(/* @vite-ignore */ `vitest/${name}`).catch(() => ({}));
const Runner =
  (vitest as unknown as { TestRunner?: RunnerClass }).TestRunner ??
  ((await importPart('runners')).VitestTestRunner as RunnerClass);
const hooksOf =
  Runner?.getSuiteHooks ?? ((await importPart('suite')).getHooks as (suite: Suite) => Hooks);
const currentSuite =
  Runner?.getCurrentSuite ??
  ((await importPart('suite')).getCurrentSuite as () => { tasks: Task[] });
const state = Reflect.get(globalThis, '__vitest_worker__') as
  { ctx?: { pool: string }; filepath?: string; config?: { isolate?: boolean } } | undefined;

for (const [part, value] of Object.entries({
  TestRunner: Runner,
  getSuiteHooks: hooksOf,
  getCurrentSuite: currentSuite,
  '__vitest_worker__.ctx': state?.ctx,
})) {
  if (!value) throw partIsGone('Vitest', readVersion('vitest', process.argv[1]), part);
}

/** Whether a suite has hooks that run once, before its tests. */
export function hasSetUp(suite: Suite): boolean {
  const { beforeAll = [], aroundAll = [] } = hooksOf(suite) ?? {};
  return beforeAll.length + aroundAll.length > 0;
}

/** What has been declared so far in the suite that is being collected. */
export const declaredTasks = (): readonly Task[] => currentSuite().tasks;

/** The pools that run files in contexts keep their process, and with it a finished file's clients. */
export const keepsItsProcess = (): boolean => /^vm(Threads|Forks)$/.test(state!.ctx!.pool);

/** The file that is about to be imported, unless it shares its modules with others. */
export const onlyFile = (): string | undefined =>
  state!.config?.isolate === false && !keepsItsProcess() ? undefined : state!.filepath;

const METHODS = [
  'onBeforeRunSuite',
  'onBeforeTryTask',
  'onTaskFinished',
  'onAfterRunSuite',
] as const;

/** What outlives a file where files share their modules. */
export interface Shared<State> {
  state?: State | undefined;
  /** What the running file does at the calls of Vitest's runner. */
  listeners?: Partial<Record<(typeof METHODS)[number], (task: Task) => unknown>>;
}

const SHARED = Symbol.for('servicebox.vitest-worker.2');

/** No hook runs before the hooks of each suite, or after all of a file's. The runner's methods do. */
export function listenToRunner<State>(): Shared<State> {
  const known = Reflect.get(Runner, SHARED) as Shared<State> | undefined;
  if (known) return known;
  const shared: Shared<State> = {};
  Reflect.set(Runner, SHARED, shared);
  for (const name of METHODS) {
    const original = Runner.prototype[name];
    Runner.prototype[name] = async function (task, ...rest) {
      const result: unknown = await original?.call(this, task, ...rest);
      await shared.listeners?.[name]?.(task);
      return result;
    };
  }
  return shared;
}
