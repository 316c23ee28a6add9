// The first set-up file of each test file.
import * as vitest from 'vitest';
import type { RunnerTask as Task, RunnerTestSuite as Suite } from 'vitest';
import { type Contact, errorOf } from '../keeper/protocol.js';
import type { Reset } from '../worker/test-run.js';
import { joinKeeper, type Worker } from '../worker/worker.js';
import { hasSetUp, keepsItsProcess, listenToRunner } from './vitest-private.js';

const provided = vitest.inject('servicebox' as never) as { contact: Contact; reset: Reset };
if (provided === undefined) {
  const message = 'The servicebox() plugin did not take effect: its global set-up has not run.';
  throw errorOf({ message, code: 'INVALID_SPEC' });
}
const { contact, reset } = provided;

const shared = listenToRunner<{ worker: Worker; address: string }>();
shared.listeners = {};
if (shared.state?.address === contact.address) await shared.state.worker.nextFile();
else {
  shared.state?.worker.imported();
  shared.state = { worker: await joinKeeper(contact, reset), address: contact.address };
}
const { worker } = shared.state;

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

/**
 * Says which test, or which group of concurrent ones, runs now. A group counts as one test, and lasts
 * until a task outside it starts.
 */
function enterTest(test: Task): Promise<void> {
  const group = groupOf(test);
  if (running && running !== group) worker.leave(running);
  running = group ?? test;
  return worker.enterTest(running, suitesAround(running));
}

let heardFromRunner = false;

async function enterSuite(suite: Task): Promise<void> {
  heardFromRunner = true;
  worker.imported();
  if (suite.mode === 'skip' || suite.mode === 'todo' || !hasSetUp(suite as Suite)) return;
  if (isFile(suite)) return worker.fileHasSetUp();
  if (groupOf(suite)) return enterTest(suite).catch(() => {});
  if (running) worker.leave(running);
  await worker.enterSuite(suite, { around: suitesAround(suite) });
}

function leaveSuite(suite: Task): void {
  if (suite !== running) worker.leave(suite);
  if (!isFile(suite) || !keepsItsProcess()) return;
  worker.end();
  shared.state = undefined;
}

const { aroundEach } = vitest as Partial<typeof vitest>;
shared.listeners = {
  onBeforeRunSuite: enterSuite,
  onAfterRunSuite: leaveSuite,
  // Where `aroundEach` exists, a user's runs before this method does.
  ...(!aroundEach && { onBeforeTryTask: enterTest }),
};
aroundEach?.((run, { task }) => enterTest(task).then(run), Infinity);
vitest.beforeEach(() => {
  if (heardFromRunner) return;
  const message =
    "servicebox() needs a test.runner that extends Vitest's own, and calls its methods.";
  throw errorOf({ message, code: 'INVALID_SPEC' });
});
