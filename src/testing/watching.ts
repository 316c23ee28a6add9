import { failure } from '../algebra/errors.js';
import type { TableChanges, Watched } from '../contracts/lending.js';
import { requireWorker } from './worker/current.js';

async function during(what: Watched, service: string, work: () => unknown): Promise<unknown> {
  if (typeof service !== 'string' || typeof work !== 'function')
    throw failure('INVALID_SPEC', `${what}() takes the name of a service, and a function.`);
  const ask = requireWorker(what);
  const { watch } = await ask({ watch: what, service });
  const end = { endWatch: watch! };
  try {
    await work();
  } catch (error) {
    await ask(end).catch(() => {});
    throw error;
  }
  return (await ask(end)).watched;
}

/**
 * The rows that changed in this worker's copy of a database while the function ran, by table. Rows are
 * paired by primary key. Values are as JSON holds them, and a number that would lose digits is a string.
 *
 * @example
 * ```ts
 * import { changes } from 'servicebox/testing';
 *
 * const { orders } = await changes('db', () => fetch(`${process.env.BASE_URL}/checkout`));
 * console.log(orders?.inserted);
 * ```
 */
export const changes = (
  service: string,
  work: () => unknown,
): Promise<Record<string, TableChanges>> =>
  during('changes', service, work) as Promise<Record<string, TableChanges>>;

/**
 * The statements that this worker's copy of a database got while the function ran, from any client.
 *
 * @example
 * ```ts
 * import { queries } from 'servicebox/testing';
 *
 * const statements = await queries('db', () => fetch(`${process.env.BASE_URL}/orders`));
 * console.log(statements.length);
 * ```
 */
export const queries = (service: string, work: () => unknown): Promise<string[]> =>
  during('queries', service, work) as Promise<string[]>;
