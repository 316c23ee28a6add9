// For `node --require servicebox/node-test/register --test`. Node runs no `--import` in the process
// that starts the test files, and a `--require` cannot wait. So this starts the keeper there, and
// has each file's process import the half that waits for it.
import { execFileSync } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { setAndPin, type Variables } from '../../variables/pin.js';
import { type Contact, errorOf, IN_KEEPER, type Reply } from '../keeper/protocol.js';
import { builtFile } from '../keeper/start.js';
import { startSharedKeeper, stopAtEnd } from './preloaded.js';

const { env, execArgv } = process;

/** Node runs a global set-up in this process, so this waits for the services through another. */
function sharedVariablesOf(contact: Contact): Variables {
  const program = [builtFile('ask-keeper.js'), JSON.stringify(contact)];
  const output = execFileSync(process.execPath, program, { env: { ...env, [IN_KEEPER]: '1' } });
  const { variables, failure } = JSON.parse(String(output)) as Reply;
  if (failure) throw errorOf(failure);
  return variables!;
}

if (!env[IN_KEEPER] && !env.NODE_TEST_CONTEXT && !env.SERVICEBOX_KEEPER) {
  if (!execArgv.includes('--test') || /test-isolation[= ]none/.test(execArgv.join(' '))) {
    const message =
      'To run tests in this very process, write --import servicebox/node-test/register, not --require.';
    throw errorOf({ message, code: 'INVALID_SPEC' });
  }
  const hasGlobalSetUp = /--test-global-setup/.test(`${execArgv.join(' ')} ${env.NODE_OPTIONS}`);
  const keeper = startSharedKeeper({ hasGlobalSetUp });
  stopAtEnd(keeper);
  if (hasGlobalSetUp) setAndPin(sharedVariablesOf(keeper.contact));
  const half = pathToFileURL(builtFile('node-test-register.js')).href;
  env.NODE_OPTIONS = `--import=${half} ${env.NODE_OPTIONS ?? ''}`;
}
