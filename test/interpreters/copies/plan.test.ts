import { hostProcess, job, service } from 'servicebox';
import { expect, test } from 'vitest';
import { graphOf } from '../../../src/algebra/graph.js';
import { planForWorkers } from '../../../src/interpreters/copies/plan.js';
import { mysql, postgres, redis } from '../../../src/services/index.js';

const db = postgres({ name: 'db' });
const app = (...dependsOn) => hostProcess({ name: 'app', command: ['app'], dependsOn });
const init = { run() {} };

test.each([
  ['Postgres', [db], {}, 'db', 'db'],
  ['an app on Postgres and Redis', [app(db, redis())], {}, 'db redis', 'app db redis'],
  ['an app on MySQL', [app(mysql())], {}, '', 'app'],
  ['a Redis that has a state to read', [redis({ init })], {}, 'redis', ''],
  ["isolate: 'database'", [postgres({ isolate: 'database' })], {}, '', ''],
  ['a fixed port', [postgres({ ports: { postgres: { port: 5432, host: 5432 } } })], {}, '', ''],
  ['a job', [job({ name: 'j', container: { image: 'j' }, dependsOn: [db] })], {}, 'db', ''],
  [
    'an app in a container',
    [service({ name: 's', containers: [{ image: 's' }], dependsOn: [db] })],
    {},
    'db',
    '',
  ],
  ['an app that uses no copy', [app()], {}, '', ''],
  ['a global set-up', [app(db)], { lateWrites: 'global set-up' }, 'db', ''],
  ['a set-up project', [app(db)], { lateWrites: 'set-up project' }, 'db', 'app'],
  ['reuse', [app(db)], { reuse: true }, '', ''],
  ['Kubernetes', [app(db)], { engine: { kind: 'kubernetes' } }, '', 'app'],
])('servers and idle services with %s', (_, services, settings, servers, idle) => {
  const plan = planForWorkers(graphOf(services).right, {
    engine: { kind: 'docker' },
    reuse: false,
    ...settings,
  });
  const withServers = [...plan.graph.nodes.values()].filter(
    (node) => node.definition.isolate?.servers,
  );
  expect(withServers.map(({ name }) => name).join(' ')).toBe(servers);
  expect([...plan.idle].sort().join(' ')).toBe(idle);
});
