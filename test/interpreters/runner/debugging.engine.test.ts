import { once } from 'node:events';
import { createServer } from 'node:http';
import { dockerEngine, inProcess, job, runner, service } from 'servicebox';
import { expect, onTestFinished, test } from 'vitest';
import {
  connected,
  recordingLogger,
  rejection,
  resourcesOf,
  testRunner,
  uniqueApp,
} from '../../support/harness.js';
import { BUSYBOX, idle, sh } from '../../support/specs.js';

const engine = dockerEngine();

test('a log is followed until the teardown, and a container tells its id', async () => {
  const box = testRunner(engine, [service({ name: 'a', containers: [idle] })]);
  await box.setUp();
  expect((await box.resources()).map(({ id }) => id)).toEqual([await box.control('a').id()]);
  let text = '';
  const following = box.control('a').followLogs((more) => (text += more));
  await box.control('a').exec(sh('echo later >/proc/1/fd/1'));
  await expect.poll(() => text, { timeout: 30_000 }).toBe('later\n');
  await Promise.all([box.tearDown(), following]);
});

test('keepOnFailure keeps only a failed run, and says how to enter and remove it', async () => {
  const [app, logger] = [uniqueApp(), recordingLogger()];
  const services = [service({ name: 'a', containers: [idle] })];
  const box = runner({ app, engine, logger, services, keepOnFailure: true });
  await box.use(() => {});
  expect(await resourcesOf(engine, app)).toEqual([]);
  await rejection(box.use(() => Promise.reject(new Error('A test failed.'))));
  const kept = await resourcesOf(engine, app);
  await connected(engine, (connection) =>
    Promise.all(kept.map(({ id }) => connection.remove('container', id))),
  );
  expect(kept).toMatchObject([{ running: true }]);
  expect(logger.lines.warn.join()).toMatch(
    new RegExp(`exec -it ${kept[0].id.slice(0, 12)} sh.*servicebox prune`),
  );
});

test('a container reaches a server that was running on the host already', async () => {
  const server = createServer((_, response) => response.end('mine')).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const api = inProcess({
    name: 'api',
    ports: [{ name: 'http', host: server.address().port, existing: true }],
    start() {},
  });
  const caller = job({
    name: 'caller',
    dependsOn: [api],
    container: {
      image: BUSYBOX,
      command: ({ deps: { api } }) => [
        'wget',
        '-qO-',
        `${api.ports.http.host}:${api.ports.http.port}`,
      ],
    },
  });
  const box = testRunner(engine, [caller]);
  expect(await box.use(() => box.control(caller).logs())).toBe('mine');
});
