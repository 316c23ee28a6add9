import { type Engine, ready, service } from 'servicebox';
import { describe, expect, test } from 'vitest';
import { failure } from '../../src/algebra/errors.js';
import { intercepted, rejection, testRunner } from '../support/harness.js';
import { idle, site } from '../support/specs.js';
import { type EngineFor, madeBy } from './subject.js';

const app = service({
  name: 'app',
  dependsOn: [site('db')],
  containers: [
    { ...idle, mounts: [{ volume: 'data', to: '/data' }], files: [{ to: '/a', content: 'a' }] },
  ],
  ready: ready.all(),
});

/** An engine on which one call fails, before it has had its effect or after. */
const failing = (engine: Engine, call: string, when: string) =>
  intercepted(engine, (real) => ({
    [call]: async (...args: unknown[]) => {
      if (when === 'after')
        await (real as unknown as Record<string, (...all: unknown[]) => unknown>)[call]!(...args);
      throw failure('ENGINE_ERROR', `Injected into ${call}.`);
    },
  }));

export const failures = (engineFor: EngineFor) =>
  describe('injected failures', () => {
    test.for([
      ['image', 'before'],
      ['createNetwork', 'after'],
      ['createVolume', 'after'],
      ['create', 'before'],
      ['create', 'after'],
      ['start', 'before'],
      ['start', 'after'],
      ['wait', 'before'],
    ])('in %s, %s its effect, leave nothing', async ([call, when]) => {
      const box = testRunner(failing(engineFor(), call!, when!), [app]);
      const error = await rejection(box.setUp());
      expect(error.code).toBe('ENGINE_ERROR');
      expect(error.message).toMatch(new RegExp(`^Service "(db|app)": Injected into ${call}\\.$`));
      expect(await box.resources()).toEqual([]);
    });

    test('in remove are all reported, and the next tearDown finishes the work', async () => {
      let broken = true;
      const engine = intercepted(engineFor(), (real) => ({
        remove: (type, id) =>
          broken ? Promise.reject(new Error('Device busy.')) : real.remove(type, id),
      }));
      const box = testRunner(engine, [app]);
      await box.setUp();
      const error = await rejection(box.tearDown());
      expect(error.code).toBe('TEARDOWN_FAILED');
      expect(
        error.problems?.map((line) => /the (\w+) .*Device busy/.exec(line)?.[1]).sort(),
      ).toEqual(['container', 'container', 'network', 'volume']);
      broken = false;
      await box.tearDown();
      expect(await box.resources()).toEqual([]);
    });

    test('in the port of a container give it another, and rewire what named the old one', async () => {
      const refused: number[] = [];
      const sent: string[] = [];
      const engine = intercepted(engineFor(), (real) => ({
        create: (request) => (sent.push(request.env.PORT!), real.create(request)),
        async start(id) {
          if (refused.length === 2) return real.start(id);
          refused.push(Number(sent.at(-1)));
          throw failure('PORT_UNAVAILABLE', `Port ${sent.at(-1)} is taken.`);
        },
      }));
      const kafka = service({
        name: 'kafka',
        containers: [
          { ...idle, ports: { own: 9092 }, env: ({ published }) => ({ PORT: published.own.port }) },
        ],
        ready: ready.all(),
      });
      const box = testRunner(engine, [kafka]);
      const { port } = (await box.setUp()).get(kafka).ports.own;
      expect(sent.map(Number)).toEqual([...refused, port]);
      expect(new Set(sent).size).toBe(3);
      expect(await madeBy(box)).toHaveLength(1);
    });
  });
