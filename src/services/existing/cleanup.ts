// The watchdog loads this file, as a bundle of its own, to remove the databases of a killed run.
import { now, sleep } from '../../interpreters/system/clock.js';
import { existingMongo } from '../mongo/existing.js';
import { existingMysql } from '../mysql/existing.js';
import { existingPostgres } from '../postgres/existing.js';
import { existingRedis } from '../redis/existing.js';
import { removeRun } from './server.js';
import { readUrl } from './url.js';

/** A server finishes the statement that a killed process has sent. It gets this long to do so. */
const SETTLING_TIME = 1000;

/** Removes a run's databases, and retries for `patience` milliseconds. Returns whether all went. */
export async function removeDatabases(
  handle: { readonly url: string; readonly run: string },
  patience: number,
): Promise<boolean> {
  for (const kind of [existingPostgres, existingMysql(), existingRedis, existingMongo(false)]) {
    const url = readUrl(handle.url, kind);
    if (Array.isArray(url)) continue;
    for (const began = now(); ; await sleep(SETTLING_TIME)) {
      const waited = now() - began;
      const done = await removeRun(kind, url, handle.run).then(
        () => true,
        () => false,
      );
      if (waited > (done ? SETTLING_TIME / 2 : patience)) return done;
    }
  }
  return false;
}
