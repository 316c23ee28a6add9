import { basename } from 'node:path';
import { secretValuesIn } from '../../algebra/secret-names.js';
import { enterFence } from '../../fence/fence.js';
import { setVariables } from '../../fence/pin.js';
import type { Contact, LeaseDetails, LeaseOptions } from '../keeper/protocol.js';
import { timeCleaning } from './cleaning.js';
import { connectTo } from './connection.js';
import { type Ask, setCurrentWorker } from './current.js';
import { addToError } from './explanation.js';
import { severClients, watchClients } from './leftovers.js';
import { followRequests } from './settling.js';
import { type TestRun, createTestRun } from './test-run.js';
import { reportingToTrial } from './trial.js';

/** A process or a test file that has copies, with their variables set. */
export interface Worker extends TestRun {
  /** Ends the time of imports, in which not even the project's own code can overwrite the variables. */
  imported(): void;
  /** Adds to a failed test's error what the test did. It never rejects. */
  explain(error: unknown): Promise<void>;
  /** To be called after a test. It rejects if that wrote past the copies. */
  checkWrites(): Promise<void> | undefined;
  readonly ask: Ask;
  /** Cuts off the clients that are left, and gives the copies back. */
  end(): void;
}

/** How a worker ends. */
export interface Ending {
  /** True for a file that runs in a context of its own, in a process that lives on. */
  readonly hasOwnContext?: boolean;
  /** `severed` says that a pool was cut off. */
  onEnd?(severed: boolean): unknown;
}

/** Takes copies from a keeper, and sets their variables. */
export async function joinKeeper(
  contact: Contact,
  leaseOptions: LeaseOptions,
  { hasOwnContext, onEnd }: Ending = {},
): Promise<Worker> {
  let granted: LeaseDetails | undefined = undefined;
  const watchers: (() => void)[] = [];
  const connection = await connectTo(contact, end);
  function end(): void {
    watchers.splice(0).forEach((stop) => stop());
    const severed = severClients(granted?.ports ?? [], hasOwnContext);
    onEnd?.(severed > 0);
    connection.close();
  }
  const reply = await connection.ask({ lease: leaseOptions }).catch((error) => {
    connection.close();
    throw error;
  });
  const { fence, reset: resetOfAll } = (granted = reply.granted!);
  const timer = timeCleaning();
  const settling = followRequests(granted.databasePorts, timer.onRequest);
  watchers.push(settling.stop);
  watchClients();
  const pin = enterFence(fence);
  pin.refuseAll(true);
  const imported = (): void => pin.refuseAll(false);

  setCurrentWorker(connection.ask);

  let file = '';
  let followsTest = false;
  const run = createTestRun(
    {
      moveTo(position) {
        const lap = timer.lap();
        // Where tests build on each other, no test has a move, and their cleaning is needed.
        const isOfTest = position.startsTest && followsTest;
        return connection.ask({
          moveTo: { ...position, followsTest },
          lap: isOfTest ? lap : undefined,
        });
      },
      resetOf: async (file) => resetOfAll ?? (await connection.ask({ resetOf: file })).reset!,
      settle: settling.settle,
    },
    granted.scopes,
  );
  return reportingToTrial<Worker>({
    ...run,
    nextFile() {
      pin.refuseAll(true);
      setVariables(fence.variables);
      return run.nextFile();
    },
    enterFile(path, sharesImport) {
      followsTest &&= path === file;
      file = path;
      run.enterFile(path, sharesImport);
    },
    enterSuite: (...args) => {
      imported();
      return run.enterSuite(...args);
    },
    async enterTest(test, around) {
      imported();
      await run.enterTest(test, around);
      followsTest = true;
      // Each test runner's own object for a test has one of these.
      const { name, title = name } = test as { name?: string; title?: string };
      settling.enter(
        `${title ? `the test "${title}"` : 'a test'}${file && ` of ${basename(file)}`}`,
      );
    },
    ask: connection.ask,
    checkWrites: () =>
      granted.canStray ? connection.ask({ checkWrites: true }).then(() => {}) : undefined,
    imported,
    explain: (error) =>
      connection.ask({ explain: true, secrets: secretValuesIn(process.env) }).then(
        ({ explanation }) => addToError(error, explanation),
        () => {},
      ),
    end,
  });
}
