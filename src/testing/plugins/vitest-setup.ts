// The first set-up file of each test file.
import * as vitest from 'vitest';
import type { RunnerTask as Task, RunnerTestSuite as Suite } from 'vitest';
import { recordForTrial } from '../../fence/trial.js';
import { type Contact, errorOf, type Reset } from '../keeper/protocol.js';
import { joinKeeper, type Worker } from '../worker/worker.js';
import { updateDefines } from './vite-env.js';
import { type Fixtures, followFixtures } from './vitest-fixtures.js';
import { hasSetUp, keepsItsProcess, listenToRunner, onlyFile } from './vitest-private.js';

declare module 'vitest' {
  interface ProvidedContext {
    servicebox?: { contact: Contact; reset: Reset | undefined; defines: string[] };
  }
}

const provided = vitest.inject('servicebox');
if (provided === undefined) {
  const message = 'The servicebox() plugin did not take effect: its global set-up has not run.';
  throw errorOf({ message, code: 'INVALID_SPEC' });
}
const { contact, reset, defines } = provided;

const shared = listenToRunner<{
  worker: Worker;
  address: string;
  fixtures: Fixtures;
  earlierEnv: NodeJS.ProcessEnv;
}>();
shared.listeners = {};
if (shared.state?.address === contact.address) await shared.state.worker.nextFile();
else {
  shared.state?.worker.imported();
  const earlierEnv = { ...process.env };
  const worker = await joinKeeper(
    contact,
    { reset, file: onlyFile() },
    { hasOwnContext: keepsItsProcess() },
  );
  shared.state = {
    worker,
    earlierEnv,
    address: contact.address,
    fixtures: shared.state?.fixtures ?? followFixtures(),
  };
}
const { worker, fixtures, earlierEnv } = shared.state;
updateDefines(defines, earlierEnv);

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

let running: Task | undefined;
let starting = Promise.resolve();

/**
 * Says which test, or which group of concurrent ones, runs now. A group counts as one test, and lasts
 * until a task outside it starts.
 */
function enterTest(test: Task): Promise<void> {
  const group = groupOf(test);
  if (group && group === running) return starting;
  if (running) worker.leave(running);
  const entered = (running = group ?? test);
  const tasks = group ? parentOf(group).tasks.filter((each) => groupOf(each) === group) : [test];
  starting = setUpFixtures(tasks).then(() => worker.enterTest(entered, suitesAround(entered)));
  return starting;
}

/** Sets up the file's fixtures that these tasks are the first to use. A failure shows in their tests. */
async function setUpFixtures(tasks: readonly Task[]): Promise<void> {
  const setUp = fixtures.pending(tasks, 'file');
  if (setUp) await worker.setUpForFile(setUp);
}

async function enterFile(file: Suite): Promise<void> {
  worker.enterFile(file.file.filepath);
  if (hasSetUp(file)) worker.fileHasSetUp();
  const setUp = fixtures.pending([file], 'worker');
  if (setUp) await worker.setUpForWorker(setUp);
}

let heardFromRunner = false;

async function enterSuite(suite: Task): Promise<void> {
  heardFromRunner = true;
  worker.imported();
  if (suite.mode === 'skip' || suite.mode === 'todo') return;
  if (isFile(suite)) return enterFile(suite as Suite);
  if (!hasSetUp(suite as Suite)) return;
  if (groupOf(suite)) return enterTest(suite).catch(() => {});
  if (running) worker.leave(running);
  // What a fixture writes must outlast this suite's own set-up, and so comes before it.
  await setUpFixtures([suite]);
  await worker.enterSuite(suite, { around: suitesAround(suite) });
}

async function leaveSuite(suite: Task): Promise<void> {
  if (suite !== running) worker.leave(suite);
  if (!isFile(suite)) return;
  await fixtures.endFile();
  // Most workers are killed, and never end.
  recordForTrial({ endOf: suite.file.filepath });
  if (!keepsItsProcess()) return;
  worker.end();
  shared.state = undefined;
}

const { aroundEach } = vitest as Partial<typeof vitest>;
shared.listeners = {
  onBeforeRunSuite: enterSuite,
  onAfterRunSuite: leaveSuite,
  // This comes before the hooks that may clean up.
  onTaskFinished: ({ result }) => result?.state === 'fail' && worker.explain(result.errors?.at(-1)),
  // Where `aroundEach` exists, a user's runs before this method does.
  ...(!aroundEach && { onBeforeTryTask: enterTest }),
};
aroundEach?.((run, { task }) => enterTest(task).then(run), Infinity);
// As the first that is added, it is the last to run.
vitest.afterEach(() => worker.checkWrites());
vitest.beforeEach(() => {
  if (heardFromRunner) return;
  const message =
    "servicebox() needs a test.runner that extends Vitest's own, and calls its methods.";
  throw errorOf({ message, code: 'INVALID_SPEC' });
});
