import { setAndPin, setVariables } from '../../variables/pin.js';
import type { Contact, Granted } from '../keeper/protocol.js';
import { connectTo } from './connection.js';
import { severClients, watchSockets } from './leftovers.js';
import { watchConnections } from './sightings.js';
import { type Reset, type TestRun, testRunOf } from './test-run.js';

/** A process or a test file that has copies, with their variables set. */
export interface Worker extends TestRun {
  /** Ends the time of imports, in which not even the project's own code can overwrite the variables. */
  imported(): void;
  /** Cuts off the clients that are left, and gives the copies back. */
  end(): void;
}

/** Takes copies from a keeper, and sets their variables. `onSevered` follows a cut-off pool. */
export async function joinKeeper(
  contact: Contact,
  reset: Reset,
  onSevered: () => void = () => {},
): Promise<Worker> {
  let granted: Granted | undefined = undefined;
  let stopWatching = (): void => {};
  const connection = await connectTo(contact, end);
  function end(): void {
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
  const imported = (): void => pin.refuseAll(false);

  const run = testRunOf(reset, (moveTo) => connection.ask({ moveTo }));
  return {
    ...run,
    nextFile() {
      pin.refuseAll(true);
      setVariables(variables);
      return run.nextFile();
    },
    enterSuite: (...args) => (imported(), run.enterSuite(...args)),
    enterTest: (...args) => (imported(), run.enterTest(...args)),
    imported,
    end,
  };
}
