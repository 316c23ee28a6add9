// For a server without databases: a reset reads and writes all that it holds, through its own protocol.
import { messageOf } from '../../algebra/errors.js';
import type { ServerCopies } from '../../algebra/server-copies.js';
import { wholeServerIsolator } from '../copies/whole-server.js';

/** What one server holds. A state that is read from one server can be restored to another. */
export interface Contents<State> {
  read(signal: AbortSignal): Promise<State>;
  restore(target: State, signal: AbortSignal): Promise<void>;
  close(): void;
}

/** How such a server is copied and reset. */
export type ContentCopies<Context, Provided> = Pick<ServerCopies, 'takesCalls'> &
  Required<Pick<ServerCopies<Context, Provided>, 'read' | 'open'>>;

/** A server's own settings may forbid what a reset does. */
function failWithHint(cause: unknown): never {
  throw new Error(
    `${messageOf(cause)}\nWith isolate: false, the server is shared and never reset.`,
  );
}

/** A copy starts with the server's files, and is then given the shared server's contents. */
export function copiedByContents<Values, State>(
  connect: (values: Values) => Contents<State>,
): ContentCopies<Values & { readonly signal: AbortSignal }, Values> {
  return {
    read(context) {
      const server = connect(context);
      return server.read(context.signal).catch(failWithHint).finally(server.close);
    },
    open(context, _warn, shared) {
      const server = connect(context);
      return wholeServerIsolator<Values, State>({
        async first(signal) {
          if (shared !== undefined)
            await server.restore(shared as State, signal).catch(failWithHint);
          return server.read(signal).catch(failWithHint);
        },
        save: (_newest, _depth, signal) => server.read(signal),
        restore: (target, _depth, signal) => server.restore(target, signal).catch(failWithHint),
        close: server.close,
      });
    },
  };
}
