import { failure } from '../../algebra/errors.js';
import type { Reply, Request } from '../keeper/protocol.js';

/** How a test reaches its worker's keeper. */
export type Ask = (request: Request) => Promise<Reply>;

/** On the global object, since a test may load this module apart from its plugin. */
const ASK = Symbol.for('servicebox.worker.1');
const holder = globalThis as { [ASK]?: Ask };

/** Makes this the way to the keeper of the tests that follow. */
export const setCurrentWorker = (ask: Ask): void => void (holder[ASK] = ask);

/** That way, for a function that cannot do without it. */
export function requireWorker(caller: string): Ask {
  const ask = holder[ASK];
  if (ask) return ask;
  throw failure('NOT_READY', `${caller}() needs one of servicebox's test-runner plugins.`, {
    hint: 'Run "npx servicebox init" to add it.',
  });
}
