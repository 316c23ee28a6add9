import mysql2 from 'mysql2/promise';
import pg from 'pg';
import { runner, type Resolved, type Spec } from 'servicebox';
import { afterAll, beforeAll, test } from 'vitest';
import { uniqueApp } from '../support/harness.js';

/** Holds all that a shell, a URL, SQL or a configuration file might take for syntax. */
export const AWKWARD = `-- p@ss/w'o"r\\d $HOME #?%41&=;é`;

export const boxOf = <S extends Spec>(...services: S[]) => runner({ app: uniqueApp(), services });

/** One box for all the tests of a file or suite. */
export function shared<S extends Spec>(...services: S[]) {
  const box = boxOf(...services);
  beforeAll(() => box.setUp(), 600_000);
  afterAll(() => box.tearDown());
  return box;
}

/** Like `shared`, and it collects the warnings. */
export function sharedWithLog<S extends Spec>(...services: S[]) {
  const warnings: string[] = [];
  const ignore = () => {};
  const warn = (_: object, message: string) => void warnings.push(message);
  const logger = { debug: ignore, info: ignore, warn, error: ignore };
  const box = runner({ app: uniqueApp(), services, logger });
  beforeAll(() => box.setUp(), 600_000);
  afterAll(() => box.tearDown());
  return { box, warnings };
}

/** What a runner hands to a service's hooks, for tests that open an isolator themselves. */
export const hookContextOf = async <S extends Spec>(box: ReturnType<typeof boxOf<S>>, spec: S) => ({
  ...(await box.setUp()).get(spec),
  signal: new AbortController().signal,
  exec: box.control(spec).exec,
});

/** A test whose first request follows `setUp` at once, with no retry of its own. */
export function serves<S extends Spec>(
  title: string,
  spec: S,
  use: (values: Resolved<S>) => unknown,
) {
  const run = () => boxOf<Spec>(spec).use((registry) => use(registry.get(spec) as Resolved<S>));
  test(title, { timeout: 600_000 }, async () => void (await run()));
}

export async function postgresRows(url: string, sql: string) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    const results = [await client.query({ text: sql, rowMode: 'array' })].flat();
    return results.at(-1)!.rows;
  } finally {
    await client.end();
  }
}

export async function mysqlRows(uri: string, ...statements: string[]) {
  const connection = await mysql2.createConnection({ uri, rowsAsArray: true });
  try {
    let rows;
    for (const sql of statements) [rows] = await connection.query(sql);
    return rows;
  } finally {
    await connection.end();
  }
}

export const textAt = async (url: string, init?: RequestInit) => (await fetch(url, init)).text();
