import { ownName } from '../existing/names.js';
import type { SqlValues } from '../factory/address.js';
import { identifier, literal, type PostgresClient } from './client.js';

/** What copies are cloned from. It refuses logins once it is complete, and only then. */
export const templateName = (service: SqlValues): string => ownName(service, 'template');

/** A clone of the template that nobody writes to. Resets read the original rows from it. */
export const baselineName = (service: SqlValues): string => ownName(service, 'baseline');

/** From version 15 on, the default strategy writes every page to the log, which is slower. */
export const clone = (client: PostgresClient, from: string, to: string): Promise<unknown> =>
  client.query(
    `CREATE DATABASE ${identifier(to)} TEMPLATE ${identifier(from)}${client.version >= 15 ? ' STRATEGY FILE_COPY' : ''}`,
  );

/** The `FROM` and `WHERE` of a query for the other sessions in a database. */
export const sessionsOn = (name: string): string =>
  `FROM pg_stat_activity WHERE datname = ${literal(name)} AND pid <> pg_backend_pid()`;

/** Drops a database, and cuts off whoever is connected to it. */
export async function dropDatabase(client: PostgresClient, name: string): Promise<void> {
  const canForce = client.version >= 13;
  if (!canForce) await client.query(`SELECT pg_terminate_backend(pid) ${sessionsOn(name)}`);
  await client.query(
    `DROP DATABASE IF EXISTS ${identifier(name)}${canForce ? ' WITH (FORCE)' : ''}`,
  );
}

/** A SQL expression for the id of a database. */
export const oidOf = (name: string): string =>
  `(SELECT oid FROM pg_database WHERE datname = ${literal(name)})`;

const ABOUT_DATABASE = `classoid = 'pg_database'::regclass AND objoid`;
const ROLES_OF_DATABASE = `dbid = 0 AND classid = 'pg_database'::regclass AND objid`;

/**
 * A SQL expression for all that `CREATE DATABASE` leaves out of a clone, as JSON. Where the database
 * has the default, the key is absent.
 */
export const propertiesOf = (oid: string): string => `(
  SELECT jsonb_strip_nulls(jsonb_build_object(
    'owner', CASE WHEN pg_get_userbyid(datdba) <> session_user THEN datdba END,
    'grants', datacl::text,
    'limit', nullif(datconnlimit, -1),
    'template', nullif(datistemplate, false),
    'comment', (SELECT description FROM pg_shdescription WHERE ${ABOUT_DATABASE} = d.oid),
    'labels', (SELECT jsonb_object_agg(provider, label) FROM pg_shseclabel
      WHERE ${ABOUT_DATABASE} = d.oid),
    'settings', (SELECT jsonb_object_agg(setrole, setconfig::text) FROM pg_db_role_setting
      WHERE setdatabase = d.oid),
    'roles', (SELECT jsonb_object_agg(refobjid, deptype) FROM pg_shdepend
      WHERE ${ROLES_OF_DATABASE} = d.oid)))
  FROM pg_database d WHERE d.oid = ${oid})`;

/**
 * Statements that give a database those properties. They write to the catalogs, as the stored form
 * of a list such as `search_path` cannot be put back through `SET`.
 */
export const setProperties = (oid: string, json: string): string => `
  UPDATE pg_database SET
    datdba = coalesce((${json} ->> 'owner')::oid, (SELECT oid FROM pg_roles WHERE rolname = session_user)),
    datacl = (${json} ->> 'grants')::aclitem[],
    datconnlimit = coalesce((${json} ->> 'limit')::int, -1),
    datistemplate = ${json} ? 'template'
    WHERE oid = ${oid};
  DELETE FROM pg_shdescription WHERE ${ABOUT_DATABASE} = ${oid};
  INSERT INTO pg_shdescription
    SELECT ${oid}, 'pg_database'::regclass, ${json} ->> 'comment' WHERE ${json} ? 'comment';
  DELETE FROM pg_shseclabel WHERE ${ABOUT_DATABASE} = ${oid};
  INSERT INTO pg_shseclabel
    SELECT ${oid}, 'pg_database'::regclass, key, value FROM jsonb_each_text(${json} -> 'labels');
  DELETE FROM pg_db_role_setting WHERE setdatabase = ${oid};
  INSERT INTO pg_db_role_setting
    SELECT ${oid}, key::oid, value::text[] FROM jsonb_each_text(${json} -> 'settings');
  DELETE FROM pg_shdepend WHERE ${ROLES_OF_DATABASE} = ${oid};
  INSERT INTO pg_shdepend
    SELECT 0, 'pg_database'::regclass, ${oid}, 0, 'pg_authid'::regclass, key::oid, value::"char"
    FROM jsonb_each_text(${json} -> 'roles')`;

/** Statements that give one database the properties of another. */
export const copyProperties = (from: string, to: string): string =>
  setProperties(oidOf(to), propertiesOf(oidOf(from)));

/** Copies the columns of `pg_database` that describe a database's files. They vary by version. */
export const copyDescription = (
  from: string,
  to: string,
  except: string[] = [],
): string => `DO $$ BEGIN EXECUTE (
  SELECT format(
    'UPDATE pg_database t SET %s FROM pg_database s WHERE t.datname = %L AND s.datname = %L',
    string_agg(format('%1$I = s.%1$I', attname), ', '), ${literal(to)}, ${literal(from)})
  FROM pg_attribute WHERE attrelid = 'pg_database'::regclass AND attnum > 0
    AND attname NOT IN ('oid', 'datname', 'datallowconn', 'datistemplate')
    AND attname <> ALL ('{${except.join()}}'));
END $$`;

/**
 * Wraps PL/pgSQL statements so that no event trigger of the user's sees them. The session must have
 * `session_replication_role = replica`, which silences the ordinary ones.
 */
export const withoutEventTriggers = (statements: string): string => `
  DECLARE
    muted jsonb := (SELECT jsonb_object_agg(oid, evtenabled) FROM pg_event_trigger
      WHERE evtenabled IN ('A', 'R'));
  BEGIN
    UPDATE pg_event_trigger SET evtenabled = 'D' WHERE muted ? oid::text;
    ${statements};
    UPDATE pg_event_trigger SET evtenabled = (muted ->> oid::text)::"char" WHERE muted ? oid::text;
  END`;
