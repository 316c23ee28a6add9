import { Wire } from './wire.js';

/** A connection that opens on first use, and again after it is lost. It holds no process open while idle. */
export interface ServerConnection<Client> {
  /** Runs after all earlier uses of its connection. An abort or a failure drops the connection. */
  use<A>(body: (client: Client) => Promise<A>, signal?: AbortSignal): Promise<A>;
  close(): void;
}

/** Runs a body on a connection, and then closes that. */
export const useOnce = <Client, A>(
  connection: ServerConnection<Client>,
  body: (client: Client) => Promise<A>,
  signal?: AbortSignal,
): Promise<A> => connection.use(body, signal).finally(() => connection.close());

/** Makes a session. `logIn` does the handshake on a new connection. */
export function session<Client>(
  { host, port }: { readonly host: string; readonly port: number },
  logIn: (wire: Wire) => Promise<Client>,
): ServerConnection<Client> {
  let current: { readonly wire: Wire; readonly client: Promise<Client> } | undefined;
  let queue: Promise<unknown> = Promise.resolve();
  let closed = false;
  const hangUp = (): void => current?.wire.close();

  async function run<A>(body: (client: Client) => Promise<A>, signal?: AbortSignal): Promise<A> {
    signal?.throwIfAborted();
    if (closed) throw new Error(`The connection to ${host}:${port} was closed.`);
    if (!current?.wire.reusable) {
      hangUp();
      const wire = new Wire(host, port);
      current = { wire, client: logIn(wire) };
    }
    const { wire, client } = current;
    wire.hold(true);
    signal?.addEventListener('abort', hangUp);
    try {
      return await body(await client);
    } catch (error) {
      hangUp();
      throw signal?.aborted ? signal.reason : error;
    } finally {
      signal?.removeEventListener('abort', hangUp);
      wire.hold(false);
    }
  }

  return {
    use(body, signal) {
      const result = queue.then(() => run(body, signal));
      queue = result.catch(() => {});
      return result;
    },
    close() {
      closed = true;
      hangUp();
    },
  };
}

/** Gives each use to the least busy session. A later one connects only if uses overlap. */
export function poolConnections<Client>(
  ...sessions: ServerConnection<Client>[]
): ServerConnection<Client> {
  const lanes = sessions.map((own) => ({ own, uses: 0 }));
  return {
    use(body, signal) {
      const lane = lanes.reduce((best, each) => (each.uses < best.uses ? each : best));
      lane.uses++;
      return lane.own.use(body, signal).finally(() => lane.uses--);
    },
    close: () => sessions.forEach((each) => each.close()),
  };
}

/** An error that the server sent, with the server's code for it. */
export const serverError = (message: string, serverCode: string): Error =>
  Object.assign(new Error(message), { serverCode });

/** True if the server sent the error, with one of these codes. */
export const hasCode = (error: unknown, ...codes: readonly string[]): boolean =>
  codes.includes((error as { serverCode?: string } | undefined)?.serverCode ?? '');

/** The rows of a SQL result, as text. */
export type Rows = (string | null)[][];
