import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import fc from 'fast-check';
import { memoryEngine, service } from 'servicebox';
import { expect, onTestFinished, test } from 'vitest';
import { portRegistry } from '../../src/registry/port-registry.js';
import { rejection, testRunner } from '../support/harness.js';
import { site } from '../support/specs.js';

const probe = '127.0.0.1';

test('runs never share a port, fill their range exactly, and give it back', async () => {
  const requests = fc.array(fc.tuple(fc.nat(2), fc.constantFrom('tcp', 'udp')), { maxLength: 30 });
  const property = fc.asyncProperty(
    fc.integer({ min: 1, max: 12 }),
    requests,
    async (size, all) => {
      const runs = [0, 1, 2].map(() => portRegistry([5000, 5000 + size - 1]));
      const results = await Promise.allSettled(
        all.map(([run, protocol]) => runs[run]!.take({ protocol, probe: undefined })),
      );
      runs.forEach((run) => run.release());
      for (const protocol of ['tcp', 'udp']) {
        const own = results.filter((_, i) => all[i]![1] === protocol);
        const ports = own.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
        expect(new Set(ports).size).toBe(ports.length);
        expect(ports).toHaveLength(Math.min(size, own.length));
        expect(ports.filter((port) => port < 5000 || port >= 5000 + size)).toEqual([]);
      }
    },
  );
  await fc.assert(property, { seed: 4 });
});

test.each(['tcp', 'udp'] as const)('a bound %s port is never handed out', async (protocol) => {
  const holder =
    protocol === 'tcp' ? createServer().listen(0, probe) : createSocket('udp4').bind(0, probe);
  await once(holder, 'listening');
  onTestFinished(() => void holder.close());
  const { port } = holder.address() as { port: number };
  const ports = portRegistry([port, port]);
  expect(await rejection(ports.take({ protocol, probe }))).toMatchObject({
    code: 'PORT_UNAVAILABLE',
    message: expect.stringContaining(`No ${protocol} port from ${port} to ${port} is free.`),
  });
  expect((await rejection(ports.take({ protocol, probe, fixed: port }))).message).toContain(
    'taken',
  );
});

test('runs start at different places, below the ports of outgoing connections', async () => {
  const firsts = new Set<number>();
  for (let i = 0; i < 20; i++) {
    const ports = portRegistry();
    firsts.add(await ports.take({ protocol: 'tcp', probe }));
    ports.release();
  }
  expect(firsts.size).toBeGreaterThan(10);
  expect(Math.max(...firsts)).toBeLessThan(32768);
});

test('an automatic port avoids a fixed one, and both come back at teardown', async () => {
  const fixed = service({
    name: 'fixed',
    containers: [{ image: 'x', ports: { p: { port: 1, host: 19401 } } }],
  });
  const box = testRunner(memoryEngine(), [site('free'), fixed], { portRange: [19401, 19402] });
  for (let round = 0; round < 5; round++)
    expect(await box.use((registry) => registry.get('free').ports.http.port)).toBe(19402);
});
