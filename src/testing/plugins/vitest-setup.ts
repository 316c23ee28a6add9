// The first set-up file of each test file.
import * as vitest from 'vitest';
import type { RunnerTask as Task, RunnerTestSuite as Suite } from 'vitest';
import { type Contact, errorOf } from '../keeper/protocol.js';
import { joinKeeper, type Reset, type Worker } from '../worker/worker.js';

type Hooks = Partial<Record<'beforeAll' | 'aroundAll', readonly unknown[]>>;
type Method = (task: Task, ...rest: unknown[]) => unknown;

interface RunnerClass {
  readonly prototype: Record<string, Method | undefined>;
  readonly getSuiteHooks?: (suite: Suite) => Hooks;
}

/** What outlives a file where files share their modules. */
interface State {
  worker?: Worker | undefined;
  address?: string;
  /** What the running file does at the calls of Vitest's runner. */
  listeners?: Record<string, (task: Task) => unknown>;
}

const STATE = Symbol.for('servicebox.vitest-worker.1');
const provided = vitest.inject('servicebox' as never) as { contact: Contact; reset: Reset };
if (provided === undefined) {
  const message = 'The servicebox() plugin did not take effect: its global set-up has not run.';
  throw errorOf({ message, code: 'INVALID_SPEC' });
}
const { contact, reset } = provided;

// Vitest 4.1 moved these into its main entry point, and Vitest 5 has only that. Vite would resolve
// a literal name even where it is never imported.
const importPart = (name: string): Promise<Record<string, unknown>> =>
  import(/* @vite-ignore */ `vitest/${name}`);
const exported = vitest as unknown as { TestRunner?: RunnerClass } & Partial<typeof vitest>;
const Runner =
  exported.TestRunner ?? ((await importPart('runners')).VitestTestRunner as RunnerClass);
const hooksOf =
  Runner.getSuiteHooks ?? ((await importPart('suite')).getHooks as (suite: Suite) => Hooks);

/** No hook runs before the hooks of each suite, or after all of a file's. The runner's methods do. */
function listenToRunner(): State {
  const known = Reflect.get(Runner, STATE) as State | undefined;
  if (known) return known;
  const state: State = {};
  Reflect.set(Runner, STATE, state);
  for (const name of ['onBeforeRunSuite', 'onBeforeTryTask', 'onAfterRunSuite']) {
    const original = Runner.prototype[name];
    Runner.prototype[name] = async function (task, ...rest) {
      const result: unknown = await original?.call(this, task, ...rest);
      await state.listeners?.[name]?.(task);
      return result;
    };
  }
  return state;
}

const state = listenToRunner();
state.listeners = {};
if (state.worker && state.address === contact.address) await state.worker.nextFile();
else {
  state.worker?.imported();
  state.worker = await joinKeeper(contact, reset);
  state.address = contact.address;
}
const worker = state.worker;

const isFile = (task: Task): boolean => 'filepath' in task;
const parentOf = (task: Task): Suite => task.suite ?? task.file;
const suitesAround = (task: Task): Suite[] =>
  isFile(task) ? [] : [...suitesAround(parentOf(task)), parentOf(task)];

/** The first of the outermost siblings that run at the same time as this task, if any do. */
function groupOf(task: Task): Task | undefined {
  for (const member of [...suitesAround(task), task].slice(1)) {
    if (!member.concurrent) continue;
    const siblings = parentOf(member).tasks;
    let first = siblings.indexOf(member);
    while (siblings[first - 1]?.concurrent) first--;
    if (siblings[first + 1]?.concurrent) return siblings[first];
  }
  return undefined;
}

const groups = new Map<Task, Promise<void>>();

/** Tests and suites that run at the same time start clean together, and then share their state. */
function beforeGroup(first: Task): Promise<void> {
  if (!groups.has(first)) groups.set(first, worker.beforeTest(suitesAround(first)));
  return groups.get(first)!;
}

function beforeTest(test: Task): Promise<void> {
  const group = groupOf(test);
  return group ? beforeGroup(group) : worker.beforeTest(suitesAround(test));
}

let heardFromRunner = false;

async function beforeSuite(suite: Task): Promise<void> {
  heardFromRunner = true;
  worker.imported();
  if (suite.mode === 'skip' || suite.mode === 'todo') return;
  const { beforeAll = [], aroundAll = [] } = hooksOf(suite as Suite) ?? {};
  if (beforeAll.length + aroundAll.length === 0) return;
  if (isFile(suite)) return worker.fileHasSetUp();
  const group = groupOf(suite);
  await (group
    ? beforeGroup(group).catch(() => {})
    : worker.beforeSuite(suite, suitesAround(suite)));
}

/** The pools that run files in contexts keep their process, and with it a finished file's clients. */
function afterSuite(suite: Task): void {
  const { ctx } = Reflect.get(globalThis, '__vitest_worker__') as { ctx: { pool: string } };
  if (!isFile(suite) || !/^vm(Threads|Forks)$/.test(ctx.pool)) return;
  worker.leave();
  state.worker = undefined;
}

const { aroundEach } = exported;
state.listeners = {
  onBeforeRunSuite: beforeSuite,
  onAfterRunSuite: afterSuite,
  // Where `aroundEach` exists, a user's runs before this method does.
  ...(!aroundEach && { onBeforeTryTask: beforeTest }),
};
aroundEach?.((run, { task }) => beforeTest(task).then(run), Infinity);
vitest.beforeEach(() => {
  if (heardFromRunner) return;
  const message =
    "servicebox() needs a test.runner that extends Vitest's own, and calls its methods.";
  throw errorOf({ message, code: 'INVALID_SPEC' });
});
