import { setAndPin, setVariables } from '../../variables/pin.js';
import type { Contact, Granted, Step } from '../keeper/protocol.js';
import { connectTo } from './connection.js';
import { severClients, watchSockets } from './leftovers.js';
import { watchConnections } from './sightings.js';

/** When copies go back: before each test, or only before each file. */
export type Reset = 'test' | 'file';

/**
 * A worker's copies, which follow its way through the suites of its files. A test runner's plugin
 * says where it is, and never calls while another test is running. `suites` are those around it.
 */
export interface Worker {
  /** To be called before a further file is imported. */
  nextFile(): Promise<void>;
  /** Says that the file has `beforeAll` hooks outside its suites. */
  fileHasSetUp(): void;
  /** To be called before a suite's `beforeAll` hooks. A failure shows at the next test. */
  beforeSuite(suite: object, suites: readonly object[]): Promise<void>;
  /** To be called before a test's `beforeEach` hooks. After one failure, the file's others fail too. */
  beforeTest(suites: readonly object[]): Promise<void>;
  /** Ends the time of imports, in which not even the project's own code can overwrite the variables. */
  imported(): void;
  /** Cuts off the clients that are left, and gives the copies back. */
  leave(): void;
}

/** A file or suite whose own writes its tests must see. */
interface Level {
  /** Absent for the file. */
  readonly suite?: object;
  checkpointed: boolean;
}

/** Takes copies from a keeper, and sets their variables. `onSevered` follows a cut-off pool. */
export async function joinKeeper(
  contact: Contact,
  reset: Reset,
  onSevered: () => void = () => {},
): Promise<Worker> {
  let granted: Granted | undefined = undefined;
  let stopWatching = (): void => {};
  const connection = await connectTo(contact, leave);
  function leave(): void {
    stopWatching();
    if (severClients(granted?.ports ?? []) > 0) onSevered();
    connection.close();
  }
  const reply = await connection
    .ask({ lease: { resetsTests: reset === 'test' } })
    .catch((error) => {
      connection.close();
      throw error;
    });
  const { variables } = (granted = reply.granted!);
  watchSockets();
  stopWatching = watchConnections(granted, connection.tell);
  const pin = setAndPin(variables);
  pin.refuseAll(true);

  let levels: Level[] = [{ checkpointed: false }];
  let fileHasSetUp = false;
  let lastStep: Promise<unknown> = Promise.resolve();
  const take = async (step: Step): Promise<void> =>
    void (await (lastStep = lastStep.then(() => connection.ask({ step }))));
  const countCheckpoints = (some: readonly Level[]): number =>
    some.filter(({ checkpointed }) => checkpointed).length;

  async function moveInto(suites: readonly object[]): Promise<void> {
    pin.refuseAll(false);
    if (reset === 'file') return;
    const left = levels.filter(({ suite }) => suite && !suites.includes(suite));
    levels = levels.filter((level) => !left.includes(level));
    const innermost = levels.at(-1)!;
    const checkpoint = !innermost.checkpointed;
    innermost.checkpointed = true;
    const afterSetUp = fileHasSetUp || levels.length > 1;
    await take({ drop: countCheckpoints(left), checkpoint, afterSetUp });
  }

  return {
    async nextFile() {
      const drop = countCheckpoints(levels);
      [levels, fileHasSetUp] = [[{ checkpointed: false }], false];
      pin.refuseAll(true);
      setVariables(variables);
      await take({ drop, checkpoint: false, afterSetUp: false });
    },
    fileHasSetUp: () => void (fileHasSetUp = true),
    async beforeSuite(suite, suites) {
      const moved = moveInto(suites);
      levels.push({ suite, checkpointed: false });
      await moved.catch(() => {});
    },
    beforeTest: moveInto,
    imported: () => pin.refuseAll(false),
    leave,
  };
}
