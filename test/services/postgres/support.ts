import { randomBytes } from 'node:crypto';
import pg from 'pg';
import type { Runner, Spec } from 'servicebox';
import { expect, onTestFinished } from 'vitest';
import { postgresIsolation } from '../../../src/services/postgres/isolation.js';
import type { SqlValues } from '../../../src/services/factory/address.js';

/** Names another version of Postgres for the tests of copies and resets. */
export const IMAGE = process.env.SERVICEBOX_TEST_POSTGRES;

/** What the server knows about the current database, but for its name and age. */
export const DATABASE_FACTS = `SELECT
  to_jsonb(d) - '{oid,datname,datfrozenxid,datminmxid}'::text[], shobj_description(oid, 'pg_database'),
  ARRAY(SELECT setrole || setconfig::text FROM pg_db_role_setting WHERE setdatabase = d.oid ORDER BY 1),
  ARRAY(SELECT refobjid || deptype::text FROM pg_shdepend WHERE objid = d.oid AND dbid = 0 ORDER BY 1)
  FROM pg_database d WHERE datname = current_database()`;

/** A client that stays open until the test ends, and may be cut off. */
export async function connected(config: string | object) {
  const client = new pg.Client(config).on('error', () => {});
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

/** What pg_dump makes of a database. Rows are in their physical order. */
export async function dumpOf(box: object, spec: Spec, { user, password, database }: SqlValues) {
  const env = { PGUSER: user, PGPASSWORD: password, PGCLIENTENCODING: 'UTF8' };
  const control = (box as Runner<Spec>).control(spec);
  const { stdout, stderr, exitCode } = await control.exec(['pg_dump', database], { env });
  expect(exitCode, stderr).toBe(0);
  return stdout.replace(/^\\(un)?restrict .*$/gm, '');
}

/** An isolator of the test's own, as another process would have, and what it warns about. */
export async function isolatorOf(box: object, spec: Spec) {
  const values = (await (box as Runner<Spec>).setUp()).get(spec) as unknown as SqlValues;
  const warnings: string[] = [];
  const isolator = await postgresIsolation('test').open(values as never, (line) =>
    warnings.push(line),
  );
  onTestFinished(() => void isolator.close!());
  const { signal } = new AbortController();
  async function take() {
    const id = `sb_${randomBytes(8).toString('hex')}`;
    const copy = { ...values, ...(await isolator.create(id, signal)) };
    return {
      ...copy,
      release: async () => void (await isolator.drop(id, copy, [])),
      reset: async () => void (await isolator.reset!(id, copy, signal, [])),
    };
  }
  return { isolator, take, warnings };
}
