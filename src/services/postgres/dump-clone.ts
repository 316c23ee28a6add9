import { randomBytes } from 'node:crypto';
import { mkdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PLACE, type Placed } from '../../algebra/place.js';
import type { Env, ExecResult, HookContext } from '../../index.js';
import { currentOwnerInName } from '../../interpreters/system/processes/owner.js';
import type { SqlValues } from '../factory/address.js';
import { inDatabaseOnce, type PostgresClient } from './client.js';
import { clone, copyDescription } from './databases.js';

const OF_ITS_OWN_FILES = ['dattablespace', 'datfrozenxid', 'datminmxid'];

const DUMP = ['pg_dump', '-Fc', '-Z0', '--no-subscriptions', '--lock-wait-timeout=10000'];

/** This machine may have no shell for a pipe, so there the dump goes through a file. */
async function dumpInto(
  target: string,
  context: HookContext<unknown> & Placed,
  env: Env,
): Promise<ExecResult> {
  const options = { env, signal: context.signal };
  const restore = ['pg_restore', '-e', '-d', target];
  if (context[PLACE] !== 'localServer')
    return context.exec(['sh', '-c', `${DUMP.join(' ')} | ${restore.join(' ')}`], options);
  // A later run removes a folder of such a name, if this process is killed.
  const name = `servicebox-${randomBytes(4).toString('hex')}-${currentOwnerInName()}`;
  const folder = join(tmpdir(), name);
  await mkdir(folder, { mode: 0o700 });
  try {
    const file = join(folder, 'dump');
    const dumped = await context.exec([...DUMP, '-f', file], options);
    return dumped.exitCode === 0 ? await context.exec([...restore, file], options) : dumped;
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/**
 * Clones what is committed in a database that has a transaction open. Its files
 * cannot be copied, since the open transaction's rows would appear in every copy at its commit.
 */
export async function cloneByDump(
  client: PostgresClient,
  context: HookContext<unknown> & SqlValues,
  target: string,
): Promise<void> {
  const { user, password, database, signal } = context;
  await clone(client, 'template0', target);
  await client.query(copyDescription(database, target, OF_ITS_OWN_FILES));
  const PGPORT = (await client.query('SHOW port'))[0]![0]!;
  const env = { PGUSER: user, PGPASSWORD: password, PGDATABASE: database, PGPORT };
  const { exitCode, stderr } = await dumpInto(target, context, env);
  if (exitCode !== 0) {
    throw new Error(
      `a transaction in "${database}" is still open, and pg_dump could not copy the committed ` +
        `state. Commit the transaction, or close its connection, before init ends.\n${stderr.trim()}`,
    );
  }
  await inDatabaseOnce(context, database, signal, (source) =>
    inDatabaseOnce(context, target, signal, (template) => completeDump(source, template)),
  );
}

// Both sides read and write values in the same form, and no trigger or policy interferes.
const SETTINGS = `SET search_path = pg_catalog; SET session_replication_role = replica;
  SET row_security = off; SET DateStyle = ISO; SET IntervalStyle = postgres;
  SET extra_float_digits = 3; SET lock_timeout = '10s'`;

// A dump refreshes materialised views, and leaves out the rows of extensions' tables.
const UNDUMPED = `SELECT c.oid::regclass, quote_literal(c.oid::regclass), relkind,
    string_agg(quote_ident(attname), ', ' ORDER BY attnum)
  FROM pg_class c JOIN pg_attribute a ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped
    AND coalesce(to_jsonb(a) ->> 'attgenerated', '') = ''
  WHERE relkind = 'm' AND relispopulated OR relkind = 'r' AND c.oid IN (
    SELECT objid FROM pg_depend WHERE classid = 'pg_class'::regclass AND deptype = 'e')
  GROUP BY c.oid, relkind`;

/** Copies what `pg_dump` leaves out or computes anew. */
async function completeDump(source: PostgresClient, template: PostgresClient): Promise<void> {
  await Promise.all([source.query(SETTINGS), template.query(SETTINGS)]);
  if ((await source.query(`SELECT FROM pg_namespace WHERE nspname = 'public'`)).length === 0)
    await template.query('DROP SCHEMA public');
  for (const [name, quoted, kind, columns] of await source.query(UNDUMPED)) {
    // Only a plain table without rules can be written to.
    const setKind = (to: string, hasRules: string): string =>
      `UPDATE pg_class SET relkind = '${to}', relhasrules = ${hasRules} WHERE oid = ${quoted}::regclass`;
    await template.copyIn(
      `${setKind('r', 'false')}; DELETE FROM ONLY ${name}; COPY ${name} (${columns}) FROM STDIN;
       ${setKind(kind!, 'EXISTS (SELECT FROM pg_rewrite WHERE ev_class = pg_class.oid)')}`,
      (send) => source.copyOut(`COPY (SELECT ${columns} FROM ONLY ${name}) TO STDOUT`, send),
    );
  }
}
