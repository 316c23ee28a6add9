import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { job, ready, service } from 'servicebox';
import { describe, expect, test } from 'vitest';
import { rejection, tempFolder, testRunner } from '../support/harness.js';
import { BUSYBOX, idle, SERVE, sh, site, web } from '../support/specs.js';
import { capabilitiesOf, type EngineFor, failsToPause, madeBy } from './subject.js';

export const lifecycle = (engineFor: EngineFor) =>
  describe('lifecycle', () => {
    test('sets up once, labels what it makes, tears down twice, and sets up again', async () => {
      const box = testRunner(engineFor(), [site('site')]);
      await box.tearDown();
      const [registry, same] = await Promise.all([box.setUp(), box.setUp()]);
      expect(same).toBe(registry);
      const { host, port } = registry.locationFor('site', 8080);
      expect(registry.get('site').url).toBe(`http://${host}:${port}`);
      expect(await madeBy(box)).toMatchObject([
        { type: 'container', labels: { 'servicebox.app': box.app, 'servicebox.service': 'site' } },
      ]);

      await Promise.all([box.tearDown(), box.tearDown()]);
      expect(await box.resources()).toEqual([]);
      expect(await box.setUp()).not.toBe(registry);
    });

    test('runs ready, init, a job and a dependant in order, on one network', async () => {
      const order: string[] = [];
      const db = service({
        name: 'db',
        containers: [web],
        ready: ready.all(
          ready.http('http'),
          ready.check(() => order.push('db ready')),
        ),
        init: { run: () => order.push('db init') },
      });
      const migrate = job({
        name: 'migrate',
        dependsOn: [db],
        container: { image: BUSYBOX, command: sh('wget -qO- db:8080') },
      });
      const app = service({
        name: 'app',
        dependsOn: [migrate],
        containers: [idle],
        ready: () => order.push('app ready'),
      });
      const box = testRunner(engineFor({ services: { migrate: { logs: 'hello\n' } } }), [app]);
      await box.setUp();
      expect(order).toEqual(['db ready', 'db init', 'app ready']);
      expect(await box.control(migrate).logs()).toBe('hello\n');
      expect((await madeBy(box)).filter(({ type }) => type === 'network')).toHaveLength(1);
    });

    test('a check that fails and then recovers passes', async () => {
      const slow = service({
        name: 'slow',
        containers: [{ ...web, command: sh(`sleep 1; ${SERVE}`) }],
        ready: ready.http('http', { expect: 'hello' }),
      });
      const registry = await testRunner(engineFor({ services: { slow: { failedProbes: 5 } } }), [
        slow,
      ]).setUp();
      expect(registry.timings.slow.ready).toBeGreaterThan(0);
    });

    test('a crash fails at once, with its exit code and log', async () => {
      const crash = service({
        name: 'crash',
        containers: [{ ...web, command: sh('echo no config >&2; exit 3') }],
        ready: ready.http('http', { timeout: 3_600_000 }),
      });
      const box = testRunner(
        engineFor({ services: { crash: { exitCode: 3, logs: 'no config\n' } } }),
        [crash],
      );
      const error = await rejection(box.setUp());
      expect(error).toMatchObject({ code: 'EXITED', service: 'crash' });
      expect(error.message).toMatch(
        /"crash" exited with code 3\.\nLast log lines:\n {2}\| no config\n/,
      );
      expect(await box.resources()).toEqual([]);
    });

    test('a failing job stops its dependants from starting', async () => {
      const seed = job({
        name: 'seed',
        container: { image: BUSYBOX, command: sh('echo bad row; exit 2') },
      });
      const app = service({
        name: 'app',
        dependsOn: [seed],
        containers: [idle],
        ready: () => expect.unreachable(),
      });
      const engine = engineFor({ services: { seed: { exitCode: 2, logs: 'bad row\n' } } });
      const error = await rejection(testRunner(engine, [app]).setUp());
      expect(error).toMatchObject({ code: 'EXITED', service: 'seed' });
      expect(error.message).toContain('bad row');
    });

    test('a port that nothing listens on is never ready, though the engine accepts connections', async () => {
      const deaf = service({
        name: 'deaf',
        containers: [{ ...web, command: sh('echo asleep; exec sleep 600') }],
        ready: ready.tcp('http', { timeout: 1500 }),
      });
      const engine = engineFor({
        services: { deaf: { failedProbes: Infinity, logs: 'asleep\n' } },
      });
      const error = await rejection(testRunner(engine, [deaf]).setUp());
      expect(error).toMatchObject({ code: 'NOT_READY', service: 'deaf' });
      expect(error.message).toMatch(/port "http" \(8080\)[^]*Last probe:[^]*asleep/);
    });

    test('a failing init keeps its cause', async () => {
      const cause = new Error('syntax error at line 3');
      const db = service({
        name: 'db',
        containers: [web],
        init: { run: () => Promise.reject(cause) },
      });
      const error = await rejection(testRunner(engineFor(), [db]).setUp());
      expect(error).toMatchObject({ code: 'INIT_FAILED', service: 'db', cause });
      expect(error.message).toContain(cause.message);
    });

    test.for(['a signal', 'tearDown'])('%s cancels a set-up and rolls it back', async (way) => {
      const controller = new AbortController();
      let probing: AbortSignal | undefined;
      const stuck = service({
        name: 'stuck',
        containers: [idle],
        ready: ({ signal }) => {
          probing = signal;
          if (way === 'a signal') controller.abort();
          else void box.tearDown();
          return new Promise(() => {});
        },
      });
      const box = testRunner(engineFor(), [stuck]);
      expect(await rejection(box.setUp({ signal: controller.signal }))).toMatchObject({
        code: 'ABORTED',
      });
      expect(probing?.aborted).toBe(true);
      expect(await box.resources()).toEqual([]);
    });

    test('control runs commands, copies files and injects faults, and ports never change', async () => {
      const exec = () => ({ exitCode: 4, stdout: 'é\n', stderr: 'oops\n' });
      const box = testRunner(engineFor({ services: { site: { exec } } }), [site('site')]);
      const registry = await box.setUp();
      const control = box.control('site');
      expect(await control.exec(sh('echo é; echo oops >&2; exit 4'))).toEqual(exec());

      const to = join(tempFolder(), 'new', 'copy.txt');
      await control.copyIn({ to: '/data/a b.txt', content: 'héllo' });
      await control.copyOut({ from: '/data/a b.txt', to });
      expect(readFileSync(to, 'utf8')).toBe('héllo');

      const can = await capabilitiesOf(engineFor());
      for (const fault of [
        'pause',
        'pause',
        'resume',
        'resume',
        'disconnect',
        'reconnect',
        'pause',
        'stop',
      ] as const) {
        const needs = /pause|resume/.test(fault) ? 'pause' : fault === 'disconnect' && fault;
        const fails = fault === 'pause' && failsToPause(engineFor());
        if (!needs || (can[needs] && !fails)) await control[fault]();
        else expect((await rejection(control[fault]())).message).toContain(`cannot ${needs}`);
      }
      expect(await rejection(control.exec(['true']))).toMatchObject({
        code: 'ENGINE_ERROR',
        service: 'site',
      });
      await control.start();
      await control.restart();
      expect(await box.setUp()).toBe(registry);
      expect(await madeBy(box)).toMatchObject([{ running: true }]);
    });
  });
