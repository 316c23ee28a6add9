import { hostProcess, job, ready, service } from 'servicebox';

export const AWKWARD = [
  '$HOME ${A:-b} $$',
  '022',
  'no',
  '1_000',
  '22:22',
  '2001-12-14',
  '',
  ' a: #b\n\t"c" \\',
  '\x7f\x85\u2028é😀',
];

export const db = service({
  name: 'db',
  containers: [
    {
      image: 'postgres:18',
      ports: { sql: 5432, dns: { port: 53, protocol: 'udp', host: 5353, bind: '::1' } },
      env: {
        ...Object.fromEntries(AWKWARD.map((text, i) => [`V${i}`, text])),
        '022': 1,
        '<<': true,
        $KEY: 'x',
      },
      mounts: [
        { volume: 'data', to: '/data' },
        { tmpfs: '/scratch', size: '1m', mode: 0o1777 },
        { from: '/tmp', to: '/host', readOnly: true },
      ],
      files: [{ to: '/etc/a.conf', content: 'cost=$5\n', mode: 0o600, uid: 7 }],
      limits: { memory: '64m', cpus: 0.5, pids: 50 },
      shmSize: '1g',
      stopTimeout: 1500,
      capAdd: ['NET_ADMIN'],
      extraHosts: { other: '10.0.0.1' },
      createOptions: {
        Tty: true,
        HostConfig: { Init: true, Ulimits: [{ Name: 'nofile', Soft: 1, Hard: 2 }] },
      },
    },
  ],
  provides: ({ ports }) => ({ url: `postgres://${ports.sql.host}:${ports.sql.port}` }),
  ready: ready.exec(['pg_isready']),
});

export const migrate = job({
  name: 'migrate',
  dependsOn: [db],
  container: {
    image: { build: { inline: 'FROM busybox\nRUN echo $A', args: { A: 1 } } },
    command: ({ deps }) => ['migrate', deps.db.url],
  },
});

export const fake = hostProcess({ name: 'fake', ports: ['http'], command: ['node', 'fake.js'] });

export const api = service({
  name: 'api',
  dependsOn: [db, migrate, fake],
  containers: [
    {
      name: 'server',
      image: 'api',
      ports: { http: 80, admin: 81 },
      env: ({ deps, published }) => ({
        FAKE: deps.fake.ports.http.port,
        PUBLIC: published.http.port,
      }),
      files: [{ to: '/blob', content: Uint8Array.of(255) }],
    },
    {
      name: 'agent',
      image: 'agent',
      networks: { back: { aliases: ['spy'] } },
      createOptions: { Shell: ['sh'] },
    },
  ],
  ready: ready.http('http'),
  init: { run: () => {} },
});
