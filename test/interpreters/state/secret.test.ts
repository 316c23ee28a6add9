import { job, memoryEngine, runner, service } from 'servicebox';
import { expect, test } from 'vitest';
import { mariadb, postgres } from '../../../src/services/index.js';

const start = (spec) => {
  const engine = memoryEngine();
  const client = job({
    name: 'client',
    dependsOn: [spec],
    container: { image: 'client', env: ({ deps }) => ({ URL: deps.db.url }) },
  });
  return runner({ app: 'app', engine, services: [client] }).use((registry) => {
    const envOf = (name) => engine.containers().find(({ service }) => service === name)!.env;
    const labels = JSON.stringify(engine.resources());
    return { ...registry.get('db'), own: envOf('db'), client: envOf('client'), labels };
  });
};

test.each([
  [postgres, 'POSTGRES_PASSWORD'],
  [mariadb, 'MARIADB_ROOT_PASSWORD'],
])(
  'each state has another password, which its server and its dependants get: %#',
  async (server, variable) => {
    const db = server({ name: 'db' });
    const { password, own, client, labels } = await start(db);
    expect(password).toMatch(/^[0-9a-f]{32}$/);
    expect([own[variable], new URL(client.URL).password]).toEqual([password, password]);
    expect(labels).not.toContain(password);
    expect((await start(db)).password).not.toBe(password);
  },
);

test('a password that the spec gives stays, and does not give the TLS key away', async () => {
  const db = postgres({ name: 'db', password: 'plum', tls: true });
  const [first, second] = [await start(db), await start(db)];
  expect([first.password, first.own.POSTGRES_PASSWORD]).toEqual(['plum', 'plum']);
  expect(first.ca).not.toBe(second.ca);
});

test('a kept container has its secret in the next run, and a dependant that holds it is adopted too', async () => {
  const engine = memoryEngine();
  const db = postgres({ name: 'db', tls: true });
  const app = service({
    name: 'app',
    dependsOn: [db],
    containers: [{ image: 'app', env: ({ deps }) => ({ URL: deps.db.url, CA: deps.db.ca }) }],
  });
  const see = () =>
    runner({ app: 'app', engine, services: [app], reuse: true }).use((all) => all.get(db));
  const first = await see();
  expect(first.password).toMatch(/^[0-9a-f]{32}$/);
  expect(await see()).toEqual(first);
  expect(engine.calls().filter(({ step }) => step === 'create')).toHaveLength(2);
});
