import type { Spec } from 'servicebox';

/** The options of a ready-made service's checks: what each sends, and what it expects. */
export const probesOf = (spec: Spec) =>
  (spec as unknown as { ready: { checks: { options: Probe }[] } }).ready.checks.map(
    (c) => c.options,
  );

interface Probe {
  send: Uint8Array;
  expect: string | RegExp | ((reply: unknown, endpoint: unknown) => boolean);
}

export const ENDPOINT = { host: '127.0.0.1', port: 24817, containerPort: 9092 };

export function accepts({ expect }: Probe, reply: Buffer | string) {
  if (typeof expect === 'function') return expect(reply, ENDPOINT);
  return typeof expect === 'string' ? `${reply}`.includes(expect) : expect.test(`${reply}`);
}
