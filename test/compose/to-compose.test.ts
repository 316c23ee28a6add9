import fc from 'fast-check';
import { ready, service } from 'servicebox';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { toCompose } from '../../src/compose/index.js';
import { api, db, migrate } from './everything.js';
import { imported } from './support.js';

function written(specs) {
  const notes: string[] = [];
  const yaml = toCompose(specs, { logger: { warn: (_, note) => notes.push(note) } });
  return { yaml, notes, ...parse(yaml) };
}

test('dependencies come along, wired as a container sees them', () => {
  const { services, notes } = written([migrate]);
  expect(services.migrate).toMatchObject({
    command: ['migrate', 'postgres://db:5432'],
    environment: { DB_HOST: 'db', DB_HOSTPORT_FOR_5432: '5432' },
    depends_on: { db: { condition: 'service_healthy' } },
  });
  expect(services.db.healthcheck.test).toEqual(['CMD', 'pg_isready']);
  expect(services.db.ports).toEqual(['127.0.0.1::5432', '[::1]:5353:53/udp']);
  expect(notes).toEqual([]);
});

test('what Compose cannot express is reported, in the log and in the file', () => {
  const { services, notes, yaml } = written([api]);
  expect(notes).toEqual([
    'Service "fake": it runs on the host, so it is left out. Containers expect http at host.docker.internal:20000.',
    'Service "api": Compose cannot express ready.http, so it is left out.',
    'Service "api": Compose cannot express init, so it is left out.',
    'Service "api": it reads the host port of "http" before it starts, so that is fixed at 20001.',
    'Service "api": Compose cannot express the binary file /blob, so it is left out.',
    'Service "api": Compose cannot express createOptions.Shell, so it is left out.',
  ]);
  expect(yaml.startsWith(notes.map((note) => `# ${note}\n`).join(''))).toBe(true);
  expect(Object.keys(services)).toEqual(['db', 'migrate', 'api', 'api-agent']);
  expect(services.api).toMatchObject({
    environment: { FAKE: '20000', PUBLIC: '20001' },
    ports: ['127.0.0.1:20001:80', '127.0.0.1::81'],
    extra_hosts: ['host.docker.internal:host-gateway'],
    depends_on: { migrate: { condition: 'service_completed_successfully' } },
  });
});

test('a dependency that need only have started, or has no health check, is service_started', () => {
  const plain = service({ name: 'plain', containers: [{ image: 'x' }], ready: ready.log('up') });
  const user = service({
    name: 'user',
    dependsOn: [db, plain],
    waitFor: { db: 'started' },
    containers: [{ image: 'x' }],
  });
  const started = { condition: 'service_started' };
  expect(written([user]).services.user.depends_on).toEqual({ db: started, plain: started });
});

test('bad specs are refused as by a runner', () => {
  expect(() => toCompose([service({ name: 'a', containers: [] })])).toThrow(
    /containers must be a list/,
  );
  expect(() => toCompose(db)).toThrow(/must be a list/);
});

test('a container survives the trip out and in', async () => {
  const { container, specs } = await imported(toCompose([migrate]));
  const [before] = db.containers;
  expect(container('db')).toMatchObject({
    files: before.files,
    mounts: [before.mounts[0], { ...before.mounts[1], size: 1024 ** 2 }, before.mounts[2]],
    limits: { ...before.limits, memory: 64 * 1024 ** 2 },
    createOptions: before.createOptions,
    extraHosts: before.extraHosts,
    stopTimeout: 1500,
  });
  expect(specs.get('migrate').kind).toBe('job');
});

test('so does any text', async () => {
  const unit = fc.oneof(
    fc.constantFrom(...'${}:-#"\'\\ \n\r\t0.e'),
    fc.string({ unit: 'binary', maxLength: 1 }),
  );
  const text = fc.string({ unit }).map((each) => each.replaceAll('\0', ''));
  const name = text.filter((each) => /^[^=]+$/.test(each));
  await fc.assert(
    fc.asyncProperty(
      fc.dictionary(name, text, { minKeys: 1 }),
      fc.array(text),
      async (env, command) => {
        const spec = service({ name: 'a', containers: [{ image: 'x', env, command }] });
        const { container } = await imported(toCompose([spec]));
        expect(container('a')).toEqual({ image: 'x', hostname: 'a', env, command });
      },
    ),
    { seed: 5, numRuns: 60 },
  );
});
