import { join } from 'node:path';
import { ready } from 'servicebox';
import { describe, expect, test } from 'vitest';
import { toCompose } from '../../src/compose/index.js';
import { imported, problemsOf, serviceWith } from './support.js';

describe('dependencies', () => {
  const file = `services:
    app:
      image: x
      depends_on:
        db: { condition: service_healthy }
        migrate: { condition: service_completed_successfully }
        cache: { condition: service_started }
    patient: { image: x, restart: on-failure, depends_on: [cache] }
    db: { image: x }
    migrate: { image: x, ports: [80] }
    cache: { image: x }
    seed: { image: x, x-servicebox: { job: true } }`;

  test('the three conditions', async () => {
    const { specs, warnings } = await imported(file);
    expect(specs.get('app').dependsOn).toEqual(['db', 'migrate', 'cache'].map(specs.get));
    expect(specs.get('app').waitFor).toEqual({ cache: 'started' });
    expect(specs.get('db').ready.kind).toBe('healthy');
    expect(specs.get('migrate').kind).toBe('job');
    expect(warnings).toContainEqual(expect.stringContaining('migrate.ports: is ignored: a job'));
  });

  test('a service that counts on restarts gets them, and no variable that it did not ask for', async () => {
    const { specs, container } = await imported(file);
    expect(specs.get('patient')).toMatchObject({
      waitFor: { cache: 'started' },
      dependencyVariables: false,
    });
    expect(container('patient').restart).toEqual({ when: 'on-failure' });
    expect(toCompose(specs, { logger: { warn() {} } })).not.toContain('_HOST');
  });

  test('a job that nothing waits for is named in the file or in the options', async () => {
    const { specs } = await imported(file, { jobs: ['app'] });
    expect(specs.filter(({ kind }) => kind === 'job').map(({ name }) => name)).toEqual([
      'migrate',
      'app',
      'seed',
    ]);
  });

  test('get explains a wrong name', async () => {
    const { specs } = await imported(file);
    expect(() => specs.get('cach')).toThrow(
      'No service "cach" was imported. Did you mean "cache"?',
    );
  });
});

describe('ports', () => {
  const file = serviceWith(
    'ports: [8080:80, 8081:80, "0.0.0.0:53:53/udp", { target: 9, name: admin }]',
  );

  const bind = 'localhost';

  test('keep their host ports', async () => {
    expect((await imported(file)).container('a').ports).toEqual({
      80: { port: 80, protocol: 'tcp', host: 8080, bind },
      '80-2': { port: 80, protocol: 'tcp', host: 8081, bind },
      '53-udp': { port: 53, protocol: 'udp', host: 53, bind: '0.0.0.0' },
      admin: { port: 9, protocol: 'tcp', bind },
    });
  });

  test('are freed by auto, and named or added by the user', async () => {
    const services = { a: { http: 80, dns: 53, extra: 7 } };
    const { container, specs } = await imported(file, { ports: 'auto', services });
    expect(container('a').ports).toEqual({
      http: { port: 80, protocol: 'tcp', bind },
      dns: { port: 53, protocol: 'udp', bind: '0.0.0.0' },
      extra: { port: 7, protocol: 'tcp' },
      admin: { port: 9, protocol: 'tcp', bind },
    });
    expect(specs.get('a').ready).toEqual(ready.all(ready.tcp('http'), ready.tcp('extra')));
  });

  test('are opened by bind', async () => {
    expect((await imported(file, { bind: '0.0.0.0' })).container('a').ports[80].bind).toBe(
      '0.0.0.0',
    );
  });

  test.each([
    ['[80:80]', '[80:81]', [80, undefined], 1],
    ['[80:80, "127.0.0.1:80:80"]', '[80-81:80]', [80, 81], 0],
    ['["0.0.0.0:80:80", "[::]:80:80"]', '[]', [80, 80], 0],
  ])('%s beside %s', async (a, b, hostPorts, warningCount) => {
    const { container, warnings } = await imported(
      `${serviceWith(`ports: ${a}`)}  b: { image: x, ports: ${b} }`,
    );
    const ports = ['a', 'b'].flatMap((name) => Object.values(container(name).ports ?? {}));
    expect([ports.map(({ host }) => host), warnings.length]).toEqual([hostPorts, warningCount]);
  });
});

describe('readiness', () => {
  test.each([
    ['ports: [80]', ready.settled({ port: '80' })],
    ['ports: [8080, 443]', ready.settled({ port: '8080' })],
    [
      'healthcheck: { test: a, interval: 1m, timeout: 1s, retries: 2 }',
      ready.settled({ timeout: 122_000 }),
    ],
    ['healthcheck: { test: a, disable: true }', ready.settled()],
  ])('%s', async (line, check) => {
    expect((await imported(serviceWith(line))).specs.get('a').ready).toEqual(check);
  });

  test("the user's check wins, and is validated", async () => {
    const file = serviceWith('ports: [80]', 'healthcheck: { test: a }');
    const { specs } = await imported(file, { ready: { a: ready.http('80') } });
    expect(specs.get('a').ready).toEqual(ready.http('80'));
    expect(await problemsOf(file, { ready: { a: ready.http('81') } })).toEqual([
      expect.stringContaining('services.a: ready.http names the unknown port "81"'),
    ]);
  });
});

describe('containers', () => {
  const host = (HostConfig) => ({ createOptions: { HostConfig } });
  test.each([
    ['entrypoint: []', { entrypoint: [] }],
    ['pull_policy: never', { pull: 'never' }],
    ['healthcheck: { test: [NONE] }', { healthcheck: false }],
    [
      'healthcheck: { test: a b, timeout: 1.5s }',
      { healthcheck: { command: ['/bin/sh', '-c', 'a b'], timeout: 1500 } },
    ],
    [
      'healthcheck: { start_period: 1m, start_interval: 1s, interval: 10s }',
      { healthcheck: { startPeriod: 60_000, interval: 1000, retries: 30 } },
    ],
    [
      'deploy: { replicas: 1, resources: { limits: { cpus: "0.5", memory: 1k } } }',
      { limits: { cpus: 0.5, memory: 1024 } },
    ],
    ['pids_limit: -1', {}],
    ['restart: unless-stopped', { restart: { when: 'always' } }],
    ['restart: on-failure:3', { restart: { when: 'on-failure', times: 3 } }],
    ['deploy: { restart_policy: { condition: none } }', {}],
    ['logging: { driver: none }', {}],
    ['deploy: { placement: { constraints: [a] } }', {}],
    ['network_mode: bridge', {}],
    ['pre_stop: [{ command: a b, user: c }]', { preStop: [{ command: ['a', 'b'], user: 'c' }] }],
    ['gpus: all', host({ DeviceRequests: [{ Count: -1, Capabilities: [['gpu']] }] })],
    ['volumes_from: ["container:c:ro"]', host({ VolumesFrom: ['c:ro'] })],
    ['stop_grace_period: 1m1s', { stopTimeout: 61_000 }],
    ['extra_hosts: ["a=[::1]", "b:host-gateway"]', { extraHosts: { a: '::1', b: 'host-gateway' } }],
    ['tmpfs: /a:size=1k,mode=755', { mounts: [{ tmpfs: '/a', size: 1024, mode: 0o755 }] }],
    ['tmpfs: /a:uid=1', host({ Tmpfs: { '/a': 'uid=1' } })],
    ['volumes: [/a]', { mounts: [{ volume: expect.stringMatching(/^anonymous-/), to: '/a' }] }],
    ['volumes: ["/:/a:ro,z"]', host({ Binds: ['/:/a:ro,z'] })],
    ['ulimits: { nofile: 9 }', host({ Ulimits: [{ Name: 'nofile', Soft: 9, Hard: 9 }] })],
    ['sysctls: [a.b=1]', host({ Sysctls: { 'a.b': '1' } })],
    ['mem_swappiness: 0', host({ MemorySwappiness: 0 })],
    [
      'devices: [/dev/a:r]',
      host({
        Devices: [{ PathOnHost: '/dev/a', PathInContainer: '/dev/a', CgroupPermissions: 'r' }],
      }),
    ],
    ['expose: [1-2/udp]', { createOptions: { ExposedPorts: { '1/udp': {}, '2/udp': {} } } }],
    ['network_mode: none', { hostname: undefined, networks: {}, ...host({ NetworkMode: 'none' }) }],
  ])('%s', async (line, fields) => {
    const { container, warnings } = await imported(serviceWith(line));
    expect(container('a')).toEqual({ image: 'x', hostname: 'a', ...fields });
    expect(warnings).toEqual([]);
  });

  test('a missing bind source is left to the engine', async () => {
    const { container, warnings, folder } = await imported(serviceWith('volumes: [./data:/data]'));
    expect(container('a')).toMatchObject(host({ Binds: [`${join(folder, 'data')}:/data:rw`] }));
    expect(warnings).toEqual([]);
  });

  test('a service that uses the image of another shares its build', async () => {
    const { container, folder } = await imported(
      'services: { a: { image: app, build: { args: [A=1, UNSET] } }, b: { image: "app:latest" } }',
      { services: ['b'] },
    );
    expect(container('b').image).toEqual({
      build: { context: folder, args: { A: '1' } },
      prefer: 'app',
    });
  });

  test.each([
    ['', {}, 'x'],
    ['pull_policy: build', {}, undefined],
    ['', { build: true }, undefined],
  ])('beside build, with "%s" and %j, the preferred image is %s', async (line, options, prefer) => {
    expect(
      (await imported(serviceWith('build: .', line), options)).container('a').image.prefer,
    ).toBe(prefer);
  });

  test('aliases, container names and links are host names', async () => {
    const { container } = await imported(`
      networks: { back: }
      services:
        a: { image: x, container_name: named, networks: { default: , back: { aliases: [b1] } } }
        b: { image: x, links: ["a:linked"] }`);
    expect(container('a').networks).toEqual({
      default: { aliases: ['named', 'linked'] },
      back: { aliases: ['b1', 'named', 'linked'] },
    });
    expect(container('b').networks).toEqual({ default: {} });
  });

  test('secrets and configs are copied in, or mounted where a copy would not do', async () => {
    const { container, folder } = await imported(
      `secrets: { key: { file: key.txt }, token: { environment: TOKEN } }
configs: { motd: { content: hello } }
${serviceWith('secrets: [key, { source: token, target: t, uid: "7", mode: 0400 }]', 'configs: [motd]')}
  b: { image: x, secrets: [key], read_only: true }
  c: { image: x, secrets: [key], tmpfs: /run }`,
      { env: { TOKEN: 'abc' } },
    );
    const key = { from: join(folder, 'key.txt'), to: '/run/secrets/key' };
    expect(container('a').files).toEqual([
      { content: 'hello', to: '/motd', mode: 0o444 },
      key,
      { content: 'abc', to: '/run/secrets/t', mode: 0o400, uid: 7 },
    ]);
    expect(container('b').mounts).toEqual([{ ...key, readOnly: true }]);
    expect(container('c').mounts).toEqual([{ tmpfs: '/run' }, { ...key, readOnly: true }]);
  });
});

describe('keys that cannot be honoured', () => {
  test.each([
    ['pull_policy: daily', 'pull_policy'],
    ['build: { no_cache: true }', 'build.no_cache'],
  ])('%s is a warning', async (line, key) => {
    const { warnings } = await imported(serviceWith(line));
    expect(warnings).toEqual([expect.stringContaining(`compose.yaml:4: services.a.${key}: `)]);
  });

  test.each([
    ['restart: sometimes', '', '4: services.a.restart'],
    ['volumes_from: [b]', '', '4: services.a.volumes_from'],
    ['network_mode: service:b', '', '4: services.a.network_mode'],
    ['pid: service:b', '', '4: services.a.pid'],
    ['ports: [1/sctp]', '', '4: services.a.ports[0]'],
    ['build: { ssh: [default] }', '', '4: services.a.build.ssh'],
    ['build: https://example.com/a.git', '', '4: services.a.build'],
    ['labels: { servicebox.app: other }', '', '4: services.a.labels'],
    ['healthcheck: { test: [curl] }', '', '4: services.a.healthcheck.test'],
    ['networks: [n]', '', '4: services.a.networks[0]'],
    ['volumes: [v:/v]', '', '4: services.a.volumes[0]'],
    ['secrets: [s]', 'secrets: { s: { external: true } }', '5: secrets.s.external'],
    ['secrets: [s]', 'secrets: { s: { environment: UNSET } }', '5: secrets.s.environment'],
    ['secrets: [s]', 'secrets: { s: }', '5: secrets.s'],
  ])('%s %s is an error', async (line, top, place) => {
    expect(await problemsOf(serviceWith(line) + top)).toEqual([
      expect.stringContaining(`compose.yaml:${place}: `),
    ]);
  });
});

describe('servers', () => {
  test('take their login from a secret, and their port from the file', async () => {
    const { specs, container } = await imported(
      {
        'compose.yaml': `secrets: { p: { file: password } }\n${serviceWith('environment: [POSTGRES_PASSWORD_FILE=/run/secrets/p]', 'secrets: [p]', 'ports: [15432:5432]')}`,
        password: 'p@ss\n',
      },
      { servers: { a: { basedOn: 'postgres' } } },
    );
    expect(Object.values(container('a').ports)).toMatchObject([{ port: 5432, host: 15432 }]);
    const ports = { postgres: { host: 'h', port: 1 } };
    expect(specs.get('a').provides({ ports }).url).toBe('postgres://postgres:p%40ss@h:1/postgres');
  });

  test.each([
    ['postgres', './data:/var/lib/postgresql/data', ''],
    ['postgres', './data:/var/lib/postgresql', ''],
    ['postgres', './empty:/pg', 'environment: [PGDATA=/pg/here]'],
    ['postgres', './empty:/pg', 'command: postgres -c data_directory=/pg'],
    ['postgres', './data:/named/in/a/settings/file', ''],
    ['postgres', 'theirs:/var/lib/postgresql/data', ''],
    ['postgres', 'bound:/var/lib/postgresql/data', ''],
    ['mysql', './empty:/var/lib/mysql', 'environment: [MYSQL_DATABASE=d]'],
    ['postgres', './empty:/var/lib/postgresql/18/docker', ''],
    ['redis', './empty:/data', ''],
    ['mongo', './empty:/data/db', ''],
    ['mongo', './empty:/data/configdb', ''],
    ['mongo', './empty:/data', ''],
    ['mongo', './empty:/m', 'command: mongod --dbpath /m'],
    ['mongo', './tiger:/named/in/a/settings/file', ''],
  ])('of %s never open %s', async (basedOn, volume, more) => {
    const volumes = `volumes: { theirs: { external: true }, bound: { driver_opts: { o: bind, device: /x } } }`;
    const service = serviceWith(`volumes: ['${volume}', './sql:/sql']`, more);
    const { container } = await imported(
      {
        'compose.yaml': `${volumes}\n${service}`,
        'data/PG_VERSION': '',
        'tiger/WiredTiger': '',
        'sql/1.sql': '',
      },
      { servers: { a: { basedOn } } },
    );
    expect(container('a').mounts).toEqual([
      { volume: expect.stringMatching(/^anonymous-/), to: volume.split(':')[1] },
      { from: expect.stringMatching(/sql$/), to: '/sql' },
    ]);
    expect(container('a').createOptions?.HostConfig?.Binds).toBeUndefined();
  });

  test("refuse another container's volumes", async () => {
    const text = serviceWith(`volumes_from: ['container:theirs']`);
    expect(await problemsOf(text, { servers: { a: { basedOn: 'postgres' } } })).toEqual([
      expect.stringContaining('may hold data of your own'),
    ]);
  });

  test.each([
    [{}, /is not Postgres, MySQL, MariaDB, MongoDB or Redis/],
    [{ basedOn: 'redis', migrations: { from: '.' } }, /which Redis does not have/],
    [{ basedOn: 'mysql' }, /MYSQL_DATABASE/],
  ])('%j is refused', async (a, problem) => {
    expect(await problemsOf(serviceWith(), { servers: { a } })).toEqual([
      expect.stringMatching(problem),
    ]);
  });
});
