import { errorOf } from '../keeper/protocol.js';
import { watchTimers } from '../worker/leftovers.js';
import { joinKeeper } from '../worker/worker.js';
import { CONTACTS, type Contacts, FILE, SETTINGS, type Settings, WORKER } from './jest-projects.js';

/** The first set-up file of each test file. Jest waits for the function that it exports. */
export default async function setUp(): Promise<void> {
  const { key, reset } = Reflect.get(globalThis, SETTINGS) as Settings;
  const contact = (JSON.parse(process.env[CONTACTS] ?? '{}') as Contacts)[key];
  if (contact === undefined) {
    const message =
      'The global set-up of withServicebox() has not run. Pass your own globalSetup into it, instead of setting one on its result.';
    throw errorOf({ message, code: 'INVALID_SPEC' });
  }
  const file = Reflect.get(globalThis, FILE) as string | undefined;
  // A timer of a finished file would write into the next file's copy, or throw there.
  const ending = { hasOwnContext: true, onEnd: watchTimers().end };
  Reflect.set(globalThis, WORKER, await joinKeeper(contact, { reset, file }, ending));
}
