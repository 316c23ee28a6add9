import { connect, createServer, type Socket } from 'node:net';
import { after, now } from '../clock.js';

/** What is wrong with the network at the moment. Changing a field needs a call of `changed`. */
export interface Faults {
  /** Milliseconds added to each reply. */
  delay: number;
  /** For each direction of each connection. */
  bytesPerSecond: number;
  stalled: boolean;
  cut: boolean;
}

/** One listening port that passes connections on to a server. */
export interface Relay {
  /** Applies the present faults to the connections that are open. */
  changed(): void;
  close(): Promise<void>;
}

/** A direction stops reading once it holds this much, which bounds the memory of a stall. */
const MOST_HELD = 256 << 10;
/** A throttled direction sends this many milliseconds' worth at a time. */
const SLICE = 20;

/** Listens on a loopback port, and passes each connection on through these faults. */
export async function relay(
  port: number,
  target: { readonly host: string; readonly port: number },
  faults: Readonly<Faults>,
  onError: (error: Error) => void,
): Promise<Relay> {
  const open = new Set<{ flush(): void; reset(): void }>();
  const options = { allowHalfOpen: true, noDelay: true };
  const server = createServer(options, (client) => {
    const upstream = connect({ host: target.host, port: target.port, ...options });
    const directions = [
      pump(client, upstream, faults, false),
      pump(upstream, client, faults, true),
    ];
    const connection = {
      flush: () => directions.forEach((each) => each.flush()),
      reset() {
        open.delete(connection);
        directions.forEach((each) => each.stop());
        for (const socket of [client, upstream])
          if (socket.connecting || socket.destroyed || socket.writableFinished) socket.destroy();
          else socket.resetAndDestroy();
      },
    };
    open.add(connection);
    for (const socket of [client, upstream]) {
      // Only the client's own socket keeps the process alive, and the proxy's do not.
      socket.unref().on('error', connection.reset);
      socket.on('close', () => client.destroyed && upstream.destroyed && connection.reset());
    }
    if (faults.cut) connection.reset();
  }).unref();

  let listening = true;
  const listen = (): unknown => server.listen({ port, host: '127.0.0.1', exclusive: true });
  await new Promise((resolve, reject) => {
    server.once('listening', resolve).once('error', reject);
    listen();
  });
  server.on('error', onError);
  // A cut may come while the server is still opening its port after a heal.
  server.on('listening', () => listening || server.close());

  const setListening = (wanted: boolean): void => {
    if (wanted === listening) return;
    listening = wanted;
    if (wanted) listen();
    else if (server.listening) server.close();
  };
  return {
    changed() {
      setListening(!faults.cut);
      for (const each of open) (faults.cut ? each.reset : each.flush)();
    },
    async close() {
      setListening(false);
      for (const each of open) each.reset();
    },
  };
}

/** Passes one direction on, in order. A piece without bytes is the end. */
function pump(
  from: Socket,
  to: Socket,
  faults: Readonly<Faults>,
  isReply: boolean,
): { flush(): void; stop(): void } {
  const queue: { bytes: Buffer | undefined; came: number }[] = [];
  let held = 0;
  let lastSent = 0;
  let cancelTimer = (): void => {};

  function flush(): void {
    cancelTimer();
    for (
      let piece = queue[0];
      piece && !faults.stalled && !to.writableNeedDrain;
      piece = queue[0]
    ) {
      const { bytesPerSecond } = faults;
      const size = Math.min(piece.bytes?.length ?? 0, Math.ceil((bytesPerSecond * SLICE) / 1000));
      const arrival = piece.came + (isReply ? faults.delay : 0);
      const due = Math.max(arrival, lastSent) + (size * 1000) / bytesPerSecond;
      if (due > now()) {
        cancelTimer = after(Math.ceil(due - now()), flush, { unref: true });
        break;
      }
      // A timer that is a little late must not slow the rate, nor a stall be made up for.
      lastSent = Math.max(due, now() - SLICE);
      if (piece.bytes) to.write(piece.bytes.subarray(0, size));
      else to.end();
      held -= size;
      if (size < (piece.bytes?.length ?? 0)) piece.bytes = piece.bytes!.subarray(size);
      else queue.shift();
    }
    if (held > MOST_HELD) from.pause();
    else from.resume();
  }
  const add = (bytes?: Buffer): void => {
    queue.push({ bytes, came: now() });
    held += bytes?.length ?? 0;
    flush();
  };
  from.on('data', add).on('end', () => add());
  to.on('drain', flush);
  return {
    flush,
    stop() {
      queue.length = 0;
      cancelTimer();
    },
  };
}
