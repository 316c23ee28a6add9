import type { TcpOptions } from '../../algebra/checks.js';
import { hidePasswords } from '../../algebra/errors.js';
import type { Endpoint } from '../../algebra/ports.js';
import { after, onAbort, scaled } from '../system/clock.js';
import { openChannel } from '../system/sockets/channel.js';

/** How much of a reply or a body a check looks at. */
export const REPLY_LIMIT = 1 << 20;

/** True when the text holds the string or matches the pattern. */
export const matches = (text: string, pattern: string | RegExp): boolean =>
  typeof pattern === 'string' ? text.includes(pattern) : text.search(pattern) >= 0;

/** The start of a reply, safe to print. */
export const excerpt = (text: string): string =>
  JSON.stringify(hidePasswords(text).slice(0, 200)) + (text.length > 200 ? '…' : '');

/**
 * Connects, sends, and resolves on the expected reply. With nothing to expect, it resolves on any
 * reply, or when the connection has stayed open for `hold` milliseconds: a port proxy accepts every
 * connection, but drops it once it finds that nothing listens behind it.
 */
export async function converse(
  endpoint: Endpoint,
  { send, expect }: TcpOptions,
  hold: number,
  signal: AbortSignal,
): Promise<void> {
  const channel = openChannel({ host: endpoint.host, port: endpoint.port });
  const unlink = onAbort(signal, () => channel.close(signal.reason));
  let reply = Buffer.alloc(0);
  let held = false;
  let cancelTimer = (): void => {};
  try {
    await channel.accepted();
    if (send !== undefined) void channel.write(send);
    if (expect === undefined)
      cancelTimer = after(scaled(hold), () => {
        held = true;
        channel.close();
      });
    for (let chunk = await channel.read(); chunk; chunk = await channel.read()) {
      reply = Buffer.concat([reply, chunk]);
      if (expect === undefined) return;
      if (typeof expect === 'function' ? expect(reply, endpoint) : matches(String(reply), expect))
        return;
      if (reply.length > REPLY_LIMIT) break;
      // A server that says "loading" keeps the connection open, and has to be asked again.
      cancelTimer();
      cancelTimer = after(scaled(quietTime(endpoint)), () => channel.close());
    }
    if (held) return;
    throw new Error(
      reply.length > 0
        ? `Unexpected reply: ${excerpt(reply.toString())}`
        : 'The connection was closed without a reply.',
    );
  } finally {
    cancelTimer();
    unlink();
    channel.close();
  }
}

/** Resolves when an address accepts a connection. */
export async function knock({ host, port }: Endpoint, signal: AbortSignal): Promise<void> {
  const channel = openChannel({ host, port });
  const unlink = onAbort(signal, () => channel.close(signal.reason));
  await channel.accepted().finally(() => {
    unlink();
    channel.close();
  });
}

const quietRounds = new WeakMap<Endpoint, number>();

// Grows with each use, so that a reply which comes in slow parts gets its time in the end.
function quietTime(endpoint: Endpoint): number {
  const round = quietRounds.get(endpoint) ?? 0;
  quietRounds.set(endpoint, round + 1);
  return Math.min(100 * 1.5 ** round, 5_000);
}
