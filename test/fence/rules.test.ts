import { describe, expect, test } from 'vitest';
import { covers } from '../../src/fence/addresses.js';
import { recognise } from '../../src/fence/protocols.js';
import { describeAttempt } from '../../src/fence/refusals.js';
import { decide } from '../../src/fence/rules.js';
import { sourcesIn, substitutesFor } from '../../src/fence/substitutes.js';
import { mongo, mysql, postgres, rabbitmq, redis } from '../../src/services/index.js';
import { POSTGRES_OPENING, rulesWith } from './support.js';

const at = (host: string, port: number) => ({ host, port });
const OWN = at('127.0.0.1', 20001);
const OURS = 'postgres://test:pw@127.0.0.1:20001/copy';

test.each([
  [POSTGRES_OPENING, 'postgres'],
  ['\0\0\0\x08\x04\xd2\x16\x2f', 'postgres'],
  ['*1\r\n$4\r\nPING\r\n', 'redis'],
  ['FLUSHALL\r\n', 'redis'],
  ['GET / HTTP/1.1\r\n', undefined],
  ['PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n', undefined],
  ['EHLO shop\r\n', undefined],
  ['flush_all\r\n', undefined],
  // Kafka's request for metadata has the number of Postgres's version in the same place.
  ['\0\0\0\x15\0\x03\0\0\0\0\0\x01\0\x07kafkajs\0\0\0\0', undefined],
])('a client that begins with %j speaks %s', (opening, protocol) =>
  expect(recognise(opening)).toBe(protocol),
);

test.each([
  ['localhost:5432', at('127.0.0.1', 5432), true],
  ['127.0.0.1:*', at('::1', 9), true],
  ['localhost:5432', { path: '/run/postgresql/.s.PGSQL.5432' }, true],
  ['/run/redis.sock', { path: '/run/redis.sock' }, true],
  ['*.internal:5432', at('Reports.Internal', 5432), true],
  ['[fd00::1]:5432', at('fd00::1', 5432), true],
  ['localhost:5432', at('localhost', 5433), false],
  ['localhost:*', at('127.0.0.2', 5432), false],
  ['a.internal:5432', at('a-internal', 5432), false],
  ['localhost:*', { path: '/run/redis.sock' }, false],
])('allow: %s covers %j: %s', (entry, target, expected) =>
  expect(covers(entry, target)).toBe(expected),
);

test('a redirect comes first, and a socket file never stands for a port of the run', () => {
  const redirects = [
    { from: at('localhost', 5432), service: 'db', to: OWN },
    { from: at('localhost', 6379), service: 'cache' },
  ];
  const rules = rulesWith({ own: ['localhost:5432', 'localhost:5433'], redirects });
  expect(decide(rules, at('::1', 5432))).toEqual({ is: 'redirected', to: OWN });
  expect(decide(rules, { path: '/tmp/.s.PGSQL.5432' })).toEqual({ is: 'redirected', to: OWN });
  expect(decide(rules, at('127.0.0.1', 5433))).toEqual({ is: 'allowed' });
  expect(decide(rules, { path: '/tmp/.s.PGSQL.5433' })).toEqual({ is: 'foreign' });
  expect(decide(rules, at('localhost', 6379))).toEqual({ is: 'foreign', replacedBy: 'cache' });
});

describe('other programs', () => {
  function given(files: Record<string, string>, changes = {}, env = {}) {
    const rules = rulesWith(
      { servers: { postgres: 'db' }, own: ['localhost:20001'], ...changes },
      files,
    );
    const { PGHOST, ...rest } = substitutesFor(
      rules,
      { DATABASE_URL: OURS },
      sourcesIn(rules.folder, env),
    );
    return PGHOST === 'localhost.foreign-postgres.invalid' ? rest : { PGHOST, ...rest };
  }
  const DEV = 'postgres://me:secret@localhost:5432/shop';
  const HIDDEN = 'postgres://localhost.foreign-postgres.invalid:5432/shop';

  test('get our value for a variable that names the same database as one of ours', () => {
    const text = `\ufeffDATABASE_URL="${DEV}?pgbouncer=true"\r\nexport DIRECT_URL=${DEV.replace('localhost', '127.0.0.1')} # direct\r\n`;
    expect(given({ '.env': text })).toEqual({ DIRECT_URL: OURS });
  });

  test.each([
    [{ '.env': `PG_URL=${DEV}` }, { PG_URL: HIDDEN }],
    [{ 'prisma/.env': `PG_URL=${DEV}` }, { PG_URL: HIDDEN }],
    [{ '.env': 'H=localhost\nPG_URL=postgres://${H}:${P:-5432}/shop' }, { PG_URL: HIDDEN }],
    [{ '.env': 'PG_URL=postgres:///shop?host=/run/postgresql' }, { PG_URL: HIDDEN }],
    [
      { '.env.local': 'URL=jdbc:postgresql://a.example/x' },
      { URL: 'jdbc:postgresql://a.example.foreign-postgres.invalid:5432/x' },
    ],
    [{ '.env': 'STORE_HOST=db\nSTORE_PORT=5432' }, { STORE_HOST: 'db.foreign-postgres.invalid' }],
    [{ '.env': `A=${DEV}`, '.env.test': 'A=file:test.db' }, { A: 'file:test.db' }],
    [{ '.env.example': `A=${DEV}`, '.env.production': `B=${DEV}` }, {}],
    [{ '.env': 'A=redis://localhost\nAPI_HOST=localhost\nAPI_PORT=80\nB=${DATABASE_URL}' }, {}],
  ])('beside %j get %j', (files, expected) => expect(given(files)).toEqual(expected));

  test("get no foreign address from the shell's variables", () =>
    expect(given({}, {}, { PG_URL: DEV, SERVICEBOX_USE_DB: DEV })).toEqual({ PG_URL: HIDDEN }));

  test('keep an address that is allowed', () =>
    expect(given({ '.env': `A=${DEV}` }, { allow: ['localhost:5432'] })).toEqual({
      PGHOST: undefined,
    }));

  test('get our address for one that is replaced', () => {
    const redirects = [{ from: at('localhost', 5432), service: 'db', to: OWN }];
    expect(given({ '.env': `A=${DEV}` }, { redirects })).toEqual({
      A: 'postgres://me:secret@127.0.0.1:20001/shop',
      PGHOST: '127.0.0.1',
      PGPORT: '20001',
    });
  });

  test("get no database of a provided server but the run's", () =>
    expect(
      given({ '.env': `DATABASE_URL=${DEV}\nA=${DEV}` }, { users: { 'localhost:5432': 'run' } }),
    ).toMatchObject({ A: OURS }));
});

test('a refusal names the address, the caller, the env file and the lines that mend it', () => {
  const rules = rulesWith(
    {},
    { '.env': 'PG_URL=postgres://me:secret@127.0.0.1:5433/shop', 'src/db.js': '' },
  );
  const stack = `Error\n    at Pool.connect (${rules.folder}/node_modules/pg/index.js:1:1)\n    at map (${rules.folder}/src/driver.ts:1:1)\n    at async wipe (file://${rules.folder}/src/db.js:12:3)`;
  const attempt = { protocol: 'postgres', target: at('localhost', 5433), site: { stack } } as const;
  const { message } = describeAttempt(
    rules,
    { ...attempt, replacedBy: undefined },
    sourcesIn(rules.folder, {}),
  );
  expect(message.split('\n')).toEqual([
    "Refused a connection to the Postgres at localhost:5433, which is not this run's.",
    '  It came from src/db.js:12.',
    '  The address is that of PG_URL in .env.',
    "  If the app reads process.env, add to the runner's env:  PG_URL: db.url",
    `  If the address is fixed, add to the options of "db":  replaces: 'postgres://USER:PASSWORD@localhost:5433/DATABASE'`,
    "  If tests are meant to change that server, add to the runner:  allow: ['localhost:5433']",
  ]);
  const withOurs = describeAttempt(rules, attempt, sourcesIn(rules.folder, { PG_URL: OURS }));
  expect(withOurs.message).not.toContain("runner's env");
});

test.each([
  [
    () => postgres({ replaces: 'mysql://a:plum@localhost/x' }),
    /replaces must be a URL such as postgres:/,
  ],
  [() => redis({ replaces: 'rediss://:plum@localhost' }), /asks for TLS/],
  [() => postgres({ replaces: 'postgres://a:plum@localhost/x', user: 'b' }), /user is not that of/],
  [
    () => mongo({ replaces: 'mongodb://localhost/x', isolate: 'database' }),
    /a server for each worker/,
  ],
  [() => mysql({ replaces: 'mysql://plum@localhost/x' }), /no password, .* only for root/],
  [
    () => rabbitmq({ replaces: 'amqp://a:pl%22um@localhost' }),
    /replaces\.password may hold only ASCII/,
  ],
])('a wrong `replaces` is refused without its password: %#', (make, reason) => {
  expect(make).toThrow(reason);
  expect(make).not.toThrow(/plum/);
});

test('a MySQL URL with no user replaces the address, and leaves the login as it is', () =>
  expect(mysql({ replaces: 'mysql://localhost:3306' }).containers[0]!.env).toEqual(
    mysql().containers[0]!.env,
  ));
