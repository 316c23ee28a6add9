import { connect } from 'node:net';
import type { TcpOptions } from '../../algebra/checks.js';
import type { Endpoint } from '../../algebra/ports.js';
import { after, onAbort, scaled } from '../clock.js';

/** How much of a reply or a body a check looks at. */
export const REPLY_LIMIT = 1 << 20;

/** True when the text holds the string or matches the pattern. */
export const matches = (text: string, pattern: string | RegExp): boolean =>
  typeof pattern === 'string' ? text.includes(pattern) : text.search(pattern) >= 0;

/** The start of a reply, safe to print. */
export const excerpt = (text: string): string =>
  JSON.stringify(text.slice(0, 200)) + (text.length > 200 ? '…' : '');

/**
 * Connects, sends, and resolves on the expected reply. With nothing to expect, it resolves on any
 * reply, or when the connection has stayed open for `hold` milliseconds: a port proxy accepts every
 * connection, but drops it once it finds that nothing listens behind it.
 */
export function converse(
  endpoint: Endpoint,
  { send, expect }: TcpOptions,
  hold: number,
  signal: AbortSignal,
): Promise<void> {
  const socket = connect({ host: endpoint.host, port: endpoint.port, noDelay: true });
  const cleanups = [(): void => void socket.destroy()];
  let reply = Buffer.alloc(0);
  const passes = (): boolean =>
    expect === undefined ||
    (typeof expect === 'function' ? expect(reply, endpoint) : matches(reply.toString(), expect));

  return new Promise<void>((resolve, reject) => {
    const unexpected = (): void =>
      reject(new Error(`Unexpected reply: ${excerpt(reply.toString())}`));
    let cancelQuiet = (): void => {};
    cleanups.push(
      () => cancelQuiet(),
      onAbort(signal, () => reject(signal.reason)),
    );
    socket.on('error', reject);
    socket.on('connect', () => {
      if (send !== undefined) socket.write(send);
      if (expect === undefined) cleanups.push(after(scaled(hold), resolve));
    });
    socket.on('data', (chunk) => {
      reply = Buffer.concat([reply, chunk]);
      try {
        if (passes()) return resolve();
      } catch (error) {
        return reject(error);
      }
      if (reply.length > REPLY_LIMIT) return unexpected();
      // A server that says "loading" keeps the connection open, and has to be asked again.
      cancelQuiet();
      cancelQuiet = after(scaled(quietTime(endpoint)), unexpected);
    });
    socket.on('close', () =>
      reply.length > 0
        ? unexpected()
        : reject(new Error('The connection was closed without a reply.')),
    );
  }).finally(() => cleanups.forEach((cleanup) => cleanup()));
}

const quietRounds = new WeakMap<Endpoint, number>();

// Grows with each use, so that a reply which comes in slow parts gets its time in the end.
function quietTime(endpoint: Endpoint): number {
  const round = quietRounds.get(endpoint) ?? 0;
  quietRounds.set(endpoint, round + 1);
  return Math.min(100 * 1.5 ** round, 5_000);
}
