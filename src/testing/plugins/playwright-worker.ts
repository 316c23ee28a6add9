// Gives a Playwright worker its stack, and reports its way through files and suites.
import { randomUUID } from 'node:crypto';
import type { FullConfig, FullProject, TestInfo } from '@playwright/test';
import { enterFence } from '../../fence/fence.js';
import type { Variables } from '../../fence/pin.js';
import type { Contact } from '../keeper/protocol.js';
import { joinKeeper, type Worker } from '../worker/worker.js';
import {
  beforeEachSuite,
  hasSetUp,
  isSerial,
  pendingFixtures,
  type Suite,
  type WorkerMain,
} from './playwright-private.js';
import { askNow } from './preloaded.js';

/** A worker that has a stack of its own. */
export interface OwnStack {
  readonly worker: Promise<Worker>;
  enterTest(info: TestInfo): Promise<void>;
}

/** What a worker has been given. */
export interface Given {
  readonly variables: Variables;
  readonly shared: Variables;
  /** Absent in a project that sets up or tears down for others. It works on the shared services. */
  readonly own?: OwnStack;
}

/** How many projects have run before this one, one after the other. */
const depthOf = ({ dependencies }: FullProject, config: FullConfig): number =>
  Math.max(
    0,
    ...config.projects
      .filter(({ name }) => dependencies.includes(name))
      .map((each) => depthOf(each, config) + 1),
  );

/** Sets the variables before it returns, since the rest of the file that is loading may read them. */
export function join(
  main: WorkerMain,
  contact: Contact,
  shared: Variables,
  project: FullProject,
  config: FullConfig,
): Given {
  const servesOthers = config.projects.some(({ dependencies, teardown }) =>
    [...dependencies, teardown].includes(project.name),
  );
  // A worker starts inside the fence of the shared services.
  if (servesOthers) return { variables: shared, shared };
  const terms = {
    ticket: randomUUID(),
    round: depthOf(project, config) + Number(Boolean(config.globalSetup)),
  };
  const { fence } = askNow(contact, { lease: terms }).granted!;
  const { variables } = fence;
  enterFence(fence);
  const worker = joinKeeper(contact, terms);
  worker.catch(() => {});
  return { variables, shared, own: { worker, enterTest: followSuites(main, worker) } };
}

function followSuites(main: WorkerMain, joining: Promise<Worker>): OwnStack['enterTest'] {
  const open: Suite[] = [];
  let [depth, isFirstFile] = [0, true];
  let test: TestInfo | undefined;

  async function enterFile(worker: Worker, file: Suite, info: TestInfo): Promise<void> {
    if (!isFirstFile) await worker.nextFile();
    worker.enterFile(info.file);
    worker.imported();
    const setUp = await pendingFixtures(main, file, info);
    // The modules that the first file has imported stay for the later ones.
    if (setUp || isFirstFile) await worker.setUpForWorker(setUp ?? (async () => {}));
    isFirstFile = false;
  }

  beforeEachSuite(main, async (suite, info) => {
    const worker = await joining;
    [depth, test] = [test === info ? depth + 1 : 1, info];
    if (open[depth - 1] === suite) return;
    open.splice(depth - 1).forEach(worker.leave);
    if (depth === 1) await enterFile(worker, suite, info);
    const facts = { around: [...open], hasSetUp: hasSetUp(suite), concurrent: isSerial(suite) };
    open.push(suite);
    await worker.enterSuite(suite, facts);
  });
  return async (info) => {
    const worker = await joining;
    open.splice(depth).forEach(worker.leave);
    await worker.enterTest(info, [...open]);
  };
}
