// Gives a Playwright worker its stack, and reports its way through files and suites.
import type { FullConfig, FullProject, TestInfo } from '@playwright/test';
import { enterFence, type Fence } from '../../fence/fence.js';
import type { Variables } from '../../fence/pin.js';
import type { Contact, LeaseOptions } from '../keeper/protocol.js';
import { askOnce, callSharedServices } from '../worker/set-up.js';
import { joinKeeper, type Worker } from '../worker/worker.js';
import {
  aroundWorkerTeardown,
  beforeEachSuite,
  hasSetUp,
  isSerial,
  pendingFixtures,
  type Suite,
  type WorkerMain,
} from './playwright-private.js';
import { savesState } from './playwright-saving.js';
import { askNow } from './preloaded.js';

/** A worker that has a stack of its own. */
export interface OwnStack {
  readonly worker: Promise<Worker>;
  enterTest(info: TestInfo): Promise<void>;
}

/** What a worker has been given. */
export interface Given {
  readonly variables: Variables;
  /** Whether a saved login may be one that another instance of the app made. */
  mayHaveOthersLogin(): boolean;
  /** The `BASE_URL` of each instance that the run has had. */
  baseUrls(): Promise<readonly string[]>;
  /** Absent in a project that sets up or tears down for others. It works on the shared services. */
  readonly own?: OwnStack;
}

/** Set where the config or a global set-up has been given the shared services. */
export const SHARED_EARLY = 'SERVICEBOX_SHARED_EARLY';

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
  project: FullProject,
  config: FullConfig,
): Given {
  const serving = config.projects.flatMap(({ dependencies, teardown }) => [
    ...dependencies,
    ...(teardown === undefined ? [] : [teardown]),
  ]);
  const baseUrls = async (): Promise<readonly string[]> =>
    (await askOnce(contact, { valuesOf: 'BASE_URL' })).values!;
  if (serving.includes(project.name)) {
    const fence = askNow(contact, { shared: 'all' }).fence!;
    callSharedServices(contact);
    const isTeardown = config.projects.some(({ teardown }) => teardown === project.name);
    return { variables: enter(fence, project), mayHaveOthersLogin: () => isTeardown, baseUrls };
  }
  const round = depthOf(project, config) + Number(SHARED_EARLY in process.env);
  const leaseOptions: LeaseOptions = {
    seat: `${round} ${process.env.TEST_PARALLEL_INDEX}`,
    round,
  };
  const { fence, scopes } = askNow(contact, { preview: leaseOptions }).granted!;
  const variables = enter(fence, project);
  const login = { isSaved: scopes !== undefined };
  const worker = joinKeeper(contact, leaseOptions);
  worker.catch(() => {});
  aroundWorkerTeardown(main, (tearDown) => parkAfter(tearDown, worker, login));
  const own = { worker, enterTest: followSuites(main, worker, login) };
  return { variables, mayHaveOthersLogin: () => round > 0 && !login.isSaved, baseUrls, own };
}

function enter(fence: Fence, project: FullProject): Variables {
  enterFence(fence);
  // A worker's fixture has no `baseURL` to ask for, and reads it here.
  project.use.baseURL = fence.variables.BASE_URL ?? project.use.baseURL;
  return fence.variables;
}

/** Whether the worker's fixtures have saved a browser's state in a file. */
interface Login {
  isSaved: boolean;
}

/**
 * Playwright starts a worker's process anew after a failure, and that finds the login which this one has
 * saved. So it then also gets these copies, as the worker's own fixtures leave them.
 */
async function parkAfter(
  tearDown: () => Promise<void>,
  joining: Promise<Worker>,
  login: Login,
): Promise<void> {
  const worker = await joining.catch(() => undefined);
  const isClean =
    login.isSaved &&
    (await worker?.nextFile().then(
      () => true,
      () => false,
    ));
  try {
    await tearDown();
  } finally {
    if (isClean) await worker!.ask({ park: worker!.workerScopes() }).catch(() => {});
    worker?.end();
  }
}

function followSuites(
  main: WorkerMain,
  joining: Promise<Worker>,
  login: Login,
): OwnStack['enterTest'] {
  const open: Suite[] = [];
  let depth = 0;
  let isFirstFile = true;
  let test: TestInfo | undefined;

  async function enterFile(worker: Worker, file: Suite, info: TestInfo): Promise<void> {
    if (!isFirstFile) await worker.nextFile();
    worker.enterFile(info.file);
    worker.imported();
    const setUp = await pendingFixtures(main, file, info);
    // The modules that the first file has imported stay for the later ones.
    if (setUp || isFirstFile)
      await worker.setUpForWorker(async () => {
        if (setUp && (await savesState(setUp))) login.isSaved = true;
      });
    isFirstFile = false;
  }

  beforeEachSuite(main, async (suite, info) => {
    const worker = await joining;
    depth = test === info ? depth + 1 : 1;
    test = info;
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
