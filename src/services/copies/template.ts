import { messageOf } from '../../algebra/errors.js';
import { type ServerConnection, useOnce } from '../protocol/session.js';

/** Runs the body on a connection of its own, to take the template for later copies. */
export async function takeTemplate<Client>(
  own: ServerConnection<Client>,
  signal: AbortSignal,
  body: (client: Client) => Promise<unknown>,
): Promise<void> {
  try {
    await useOnce(own, body, signal);
  } catch (cause) {
    const hint = 'If no test needs a private copy, set the option isolate: false.';
    const reason = `Could not take the template for private copies: ${messageOf(cause)}`;
    throw new Error(`${reason}\n${hint}`, { cause });
  }
}

/** The error for a server whose template was never finished, or was removed. */
export const missingTemplate = (): Error =>
  new Error(
    'The server has no complete template: taking it failed, a test removed it, or an older ' +
      'release started this container. If the container is kept, remove it with ' +
      '"servicebox down" and run again.',
  );
