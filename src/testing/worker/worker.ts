import { enterFence } from '../../fence/fence.js';
import { setVariables } from '../../fence/pin.js';
import type { Contact, Granted, Terms } from '../keeper/protocol.js';
import { connectTo } from './connection.js';
import { setCurrentWorker } from './current.js';
import { addToError } from './explanation.js';
import { severClients, watchClients } from './leftovers.js';
import { followRequests } from './settling.js';
import { type TestRun, testRunOf } from './test-run.js';

/** A process or a test file that has copies, with their variables set. */
export interface Worker extends TestRun {
  /** Ends the time of imports, in which not even the project's own code can overwrite the variables. */
  imported(): void;
  /** Adds to a failed test's error what the test did. It never rejects. */
  explain(error: unknown): Promise<void>;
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
  terms: Terms,
  { hasOwnContext, onEnd }: Ending = {},
): Promise<Worker> {
  let granted: Granted | undefined = undefined;
  const watchers: (() => void)[] = [];
  const connection = await connectTo(contact, end);
  function end(): void {
    watchers.splice(0).forEach((stop) => stop());
    const severed = severClients(granted?.ports ?? [], hasOwnContext);
    onEnd?.(severed > 0);
    connection.close();
  }
  const reply = await connection.ask({ lease: terms }).catch((error) => {
    connection.close();
    throw error;
  });
  const { fence, reset: resetOfAll } = (granted = reply.granted!);
  const { settled, stop } = followRequests(granted.databasePorts);
  watchers.push(stop);
  watchClients();
  const pin = enterFence(fence);
  pin.refuseAll(true);
  const imported = (): void => pin.refuseAll(false);

  setCurrentWorker(connection.ask);

  let [file, followsTest] = ['', false];
  const run = testRunOf({
    moveTo: (position) => connection.ask({ moveTo: { ...position, followsTest } }),
    resetOf: async (file) => resetOfAll ?? (await connection.ask({ resetOf: file })).reset!,
    settled,
  });
  return {
    ...run,
    nextFile() {
      pin.refuseAll(true);
      setVariables(fence.variables);
      return run.nextFile();
    },
    enterFile(path, sharesImport) {
      if (path !== file) [file, followsTest] = [path, false];
      run.enterFile(path, sharesImport);
    },
    enterSuite: (...args) => (imported(), run.enterSuite(...args)),
    enterTest(...args) {
      imported();
      return run.enterTest(...args).then(() => void (followsTest = true));
    },
    imported,
    explain: (error) =>
      connection.ask({ explain: true }).then(
        ({ explanation }) => addToError(error, explanation),
        () => {},
      ),
    end,
  };
}
