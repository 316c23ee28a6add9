// All that the plugin uses of a Playwright worker beyond its documented fixtures.
import { createRequire } from 'node:module';
import type { FullConfig, FullProject, TestInfo } from '@playwright/test';
import { partIsGone, readVersion } from './versions.js';

type Callable = (...args: never[]) => unknown;

/** A file or a `describe`, as it is run once. */
export interface Suite {
  readonly _hooks: readonly { readonly type: string; readonly fn: Callable }[];
  readonly _parallelMode: string;
  readonly parent?: Suite;
  readonly suites: readonly Suite[];
  allTests(): { readonly fn: Callable; readonly expectedStatus: string }[];
}

interface Registration {
  readonly id: string;
  readonly scope: string;
}

/** The object that runs a worker's tests. */
export interface WorkerMain {
  readonly _config?: { readonly config: FullConfig };
  _project?: { readonly project: FullProject };
  readonly _fixtureRunner: {
    readonly instanceForId: ReadonlyMap<string, unknown>;
    _setupFixtureForRegistration(
      fixture: Registration,
      info: TestInfo,
      runnable: object,
    ): Promise<unknown>;
    teardownScope(scope: 'test' | 'worker', ...rest: unknown[]): Promise<void>;
    resolveParametersForFunction(
      fn: Callable,
      info: TestInfo,
      auto: 'test',
      runnable: object,
    ): Promise<unknown>;
  };
  _runBeforeAllHooksForSuite(suite: Suite, info: TestInfo): Promise<void>;
}

/** A worker sends what it prints through a method of its own, which is the one way to its object. */
export function workerMain(): WorkerMain {
  const classes = Object.values(createRequire(import.meta.url).cache).flatMap((module) =>
    /playwright[\\/]lib[\\/]common[\\/](index|process)\.js$/.test(module?.filename ?? '')
      ? ((module!.exports as { ProcessRunner?: { prototype: Record<string, unknown> } })
          .ProcessRunner ?? [])
      : [],
  );
  const found: WorkerMain[] = [];
  for (const { prototype } of classes) {
    const { dispatchEvent } = prototype;
    prototype.dispatchEvent = function (this: WorkerMain) {
      found.push(this);
    };
    process.stdout.write('');
    prototype.dispatchEvent = dispatchEvent;
  }
  const [main] = found;
  const parts = {
    WorkerMain: main,
    _runBeforeAllHooksForSuite: main?._runBeforeAllHooksForSuite,
    _setupFixtureForRegistration: main?._fixtureRunner?._setupFixtureForRegistration,
    teardownScope: main?._fixtureRunner?.teardownScope,
    resolveParametersForFunction: main?._fixtureRunner?.resolveParametersForFunction,
  };
  for (const [part, value] of Object.entries(parts))
    if (!value) throw partIsGone('Playwright', readVersion('playwright', process.argv[1]), part);
  return main!;
}

/** Calls a function as soon as the worker knows its project: now, unless its config is still loading. */
export function onProject(
  main: WorkerMain,
  call: (project: FullProject, config: FullConfig) => void,
): void {
  function set(value: NonNullable<WorkerMain['_project']>): void {
    Object.defineProperty(main, '_project', { value, writable: true, configurable: true });
    call(value.project, main._config!.config);
  }
  if (main._project) set(main._project);
  else Object.defineProperty(main, '_project', { set, configurable: true });
}

/** Calls a function for each suite around each test, outermost first, ahead of its `beforeAll` hooks. */
export function beforeEachSuite(
  main: WorkerMain,
  call: (suite: Suite, info: TestInfo) => Promise<void>,
): void {
  const run = main._runBeforeAllHooksForSuite.bind(main);
  main._runBeforeAllHooksForSuite = (suite, info) => call(suite, info).then(() => run(suite, info));
}

/** Wraps the teardown of the worker's fixtures, which is the last that a worker's process does. */
export function aroundWorkerTeardown(
  { _fixtureRunner: runner }: WorkerMain,
  around: (tearDown: () => Promise<void>) => Promise<void>,
): void {
  const original = runner.teardownScope.bind(runner);
  runner.teardownScope = (scope, ...rest) => {
    if (scope === 'test') return original(scope, ...rest);
    runner.teardownScope = original;
    return around(() => original(scope, ...rest));
  };
}

/** False while the config or a global set-up is being imported. */
export const isLoadingTests = (): boolean =>
  Object.values(createRequire(import.meta.url).cache).some((module) => {
    if (!/playwright[\\/]lib[\\/](common[\\/])?globals\.js$/.test(module?.filename ?? ''))
      return false;
    const globals = module!.exports as { currentlyLoadingFileSuite?(): unknown };
    return globals.currentlyLoadingFileSuite?.() !== undefined;
  });

/** Whether a suite has `beforeAll` hooks. */
export const hasSetUp = ({ _hooks: hooks }: Suite): boolean =>
  hooks.some(({ type }) => type === 'beforeAll');

/** Whether a suite's tests build on each other. */
export const isSerial = (suite: Suite): boolean => suite._parallelMode === 'serial';

const hooksIn = (suite: Suite): Callable[] => [
  ...suite._hooks.map(({ fn }) => fn),
  ...suite.suites.flatMap(hooksIn),
];

/** Gives the function that sets up the worker's fixtures which a file is the first to use, if there are any. */
export async function pendingFixtures(
  { _fixtureRunner: runner }: WorkerMain,
  file: Suite,
  info: TestInfo,
): Promise<(() => Promise<void>) | undefined> {
  const [setUp, pending, runnable] = [
    runner._setupFixtureForRegistration,
    new Set<Registration>(),
    { type: 'test' },
  ];
  const tests = file
    .allTests()
    .flatMap(({ fn, expectedStatus }) => (expectedStatus === 'skipped' ? [] : fn));
  runner._setupFixtureForRegistration = async (fixture) =>
    fixture.scope === 'worker' && !runner.instanceForId.has(fixture.id) && pending.add(fixture);
  // A function may ask for a fixture that only another test's pool has.
  for (const fn of [...tests, ...hooksIn(file)])
    await runner.resolveParametersForFunction(fn, info, 'test', runnable).catch(() => {});
  runner._setupFixtureForRegistration = setUp;
  if (pending.size === 0) return undefined;
  return async () => {
    for (const fixture of pending)
      await runner._setupFixtureForRegistration(fixture, info, runnable);
  };
}

/** The fixture that has all options of a new context, wherever they were given. */
export const CONTEXT_OPTIONS = '_combinedContextOptions';
