// On Windows, Postgres refuses to run for an administrator. Only pg_ctl and initdb give those rights up.
import { dirname, join } from 'node:path';
import type { CheckDefinition } from '../../algebra/checks.js';
import type { Invocation, Site } from '../../algebra/local-server.js';
import { type HookContext, ready } from '../../index.js';
import type { SqlValues } from '../factory/address.js';
import { inDatabaseOnce, literal } from './client.js';

/** pg_ctl ends once the server is up, so this stays in its place. A clean shutdown removes the pid file. */
const STAY_WITH_SERVER = `
const fs = require('node:fs');
const [pgCtl, ...words] = process.argv.slice(1);
const options = { stdio: ['ignore', 1, 2], windowsHide: true };
if (require('node:child_process').spawnSync(pgCtl, words, options).status !== 0) process.exit(1);
const pid = parseInt(fs.readFileSync('data/postmaster.pid', 'latin1'));
setInterval(() => {
  try {
    process.kill(pid, 0);
  } catch {
    process.exit(fs.existsSync('data/postmaster.pid') ? 1 : 0);
  }
}, 50);`;

/** pg_ctl hands the server's flags to cmd.exe, where no quotes protect these. */
export const flagsLostInCmd = (args: readonly string[]): string[] =>
  args
    .filter((word) => /["%\r\n]|\\$/.test(word))
    .map((word) => `args has "${word}", which Windows cannot pass on. Use ALTER SYSTEM in init.`);

/** Starts and stops a server through pg_ctl. */
export function throughPgCtl({ program, folder }: Site, flags: readonly string[]): Invocation {
  const pgCtl = [join(dirname(program), 'pg_ctl'), '-D', join(folder, 'data'), '-w'];
  const quoted = flags.map((flag) => `"${flag}"`).join(' ');
  return {
    command: [process.execPath, '-e', STAY_WITH_SERVER, ...pgCtl, '-o', quoted, 'start'],
    shutdown: [...pgCtl, '-m', 'fast', 'stop'],
  };
}

/** Passes once the database is there. It stands for the single-user server, which pg_ctl cannot start. */
export const makesDatabase = (statements: readonly string[]): CheckDefinition =>
  ready.check(async (context: HookContext & SqlValues) => {
    const { database, signal } = context;
    await inDatabaseOnce(context, 'postgres', signal, async (client) => {
      const found = await client.query(
        `SELECT FROM pg_database WHERE datname = ${literal(database)}`,
      );
      if (found.length === 0) await client.query(`CREATE DATABASE "${database}"`);
    });
    if (statements.length > 0)
      await inDatabaseOnce(context, database, signal, (own) => own.query(statements.join(';')));
  }) as never;
