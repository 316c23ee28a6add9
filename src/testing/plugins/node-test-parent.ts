// For `node --require servicebox/node-test/register --test`. Node runs no `--import` in the process
// that starts the test files, and a `--require` cannot wait. So this starts the keeper there, and
// has each file's process import the half that waits for it.
import { pathToFileURL } from 'node:url';
import { enterFence } from '../../fence/fence.js';
import { errorOf, IN_KEEPER } from '../keeper/protocol.js';
import { builtFile } from '../keeper/start.js';
import { askNow, startSharedKeeper, stopAtEnd } from './preloaded.js';

const { env, execArgv } = process;

if (!env[IN_KEEPER] && !env.NODE_TEST_CONTEXT && !env.SERVICEBOX_KEEPER) {
  if (!execArgv.includes('--test') || /test-isolation[= ]none/.test(execArgv.join(' '))) {
    const message =
      'To run tests in this very process, write --import servicebox/node-test/register, not --require.';
    throw errorOf({ message, code: 'INVALID_SPEC' });
  }
  const hasGlobalSetUp = /--test-global-setup/.test(`${execArgv.join(' ')} ${env.NODE_OPTIONS}`);
  const keeper = startSharedKeeper({ lateWrites: hasGlobalSetUp ? 'global set-up' : undefined });
  stopAtEnd(keeper);
  // Node runs a global set-up in this process.
  if (hasGlobalSetUp) enterFence(askNow(keeper.contact, { shared: 'all' }).fence!);
  const half = pathToFileURL(builtFile('node-test-register.js')).href;
  env.NODE_OPTIONS = `--import=${half} ${env.NODE_OPTIONS ?? ''}`;
}
