import { configure } from 'servicebox';
import { expect, test } from 'vitest';
import { mongo, nats, postgres, redis } from '../../../src/services/index.js';
import { postgresStatements } from '../../../src/services/migrations/statements.js';
import { thrown } from '../../support/harness.js';
import { runnerOn } from './existing-server.js';

const [name, files] = ['db', [{ to: '/a.sql', content: '' }]] as const;
const LOGIN = 'me:secret@127.0.0.1';

test.each([
  [postgres({ name }), 'me:secret', 'must be a URL with one host'],
  [postgres({ name }), 'postgres://me:secret#1@127.0.0.1', 'must be a URL with one host'],
  [mongo({ name }), `mongodb://${LOGIN},127.0.0.2`, 'must be a URL with one host'],
  [postgres({ name }), `mysql://${LOGIN}`, 'must start with postgres://'],
  [configure(redis(), { name }), `rediss://${LOGIN}`, 'must start with redis://'],
  [postgres({ name }), 'postgres://127.0.0.1', 'must name a user'],
  [postgres({ name }), `postgres://${LOGIN}?dbname=shop`, 'cannot have the parameter "dbname"'],
  [postgres({ name }), `postgres://${LOGIN}?sslmode=require`, 'cannot demand TLS'],
  [postgres({ name, tls: true }), `postgres://${LOGIN}`, 'cannot go with the option tls'],
  [postgres({ name, files }), `postgres://${LOGIN}`, 'cannot go with the option files'],
  [nats({ name }), `nats://${LOGIN}`, 'works only for postgres()'],
])('refuses a server that cannot work (%#)', (spec, url, problem) => {
  const { code, message } = thrown(() => runnerOn(url, spec).plan());
  expect([code, message]).toEqual([
    'INVALID_SPEC',
    expect.stringContaining(`SERVICEBOX_USE_DB ${problem}`),
  ]);
  expect(message).not.toContain('secret');
});

test('a plan has no container for the service, unless the variable is empty', () => {
  const planOn = (url: string) => JSON.stringify(runnerOn(url, postgres({ name })).plan());
  expect(planOn(`postgres://${LOGIN}`)).not.toMatch(/alpine|secret/);
  expect(planOn('')).toContain('alpine');
});

test('a body of statements stays in its routine or rule', () => {
  const statements = [
    'CREATE OR REPLACE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; END;',
    'CREATE RULE r AS ON INSERT TO t DO (NOTIFY a; NOTIFY b);',
    'BEGIN;',
    'SELECT a$b$, $1;',
    'END',
  ];
  expect([...postgresStatements(statements.join('\n'))].map(({ sql }) => sql)).toEqual(statements);
});
