// The keeper's side of `changes`, `queries`, `inbox` and `stub`.
import { failure } from '../../algebra/errors.js';
import { suggestion } from '../../algebra/suggestion.js';
import { changesBetween, type TableChanges } from './changes.js';
import type { PrivateCopy } from './copy.js';

/** What can be watched in a copy. */
export type Watched = 'changes' | 'queries';

const KNOWN = {
  changes: 'Postgres, MySQL, MariaDB and MongoDB',
  queries: 'Postgres, MySQL and MariaDB',
};

const unable = (service: string, what: Watched): Error =>
  failure('INVALID_SPEC', `Service "${service}": ${what}() works only on ${KNOWN[what]}.`, {
    service,
  });

async function watchChanges(copy: PrivateCopy): Promise<() => Promise<unknown>> {
  const { service } = copy;
  const read = () => copy.inspect('read its changes', (own, asking) => own.differences(asking));
  const earlier = await read();
  return async () => {
    const tables = [...changesBetween(earlier, await read())].flatMap(
      ([name, { inserted, updated, deleted, definition }]): [string, TableChanges][] => {
        if (definition === 'changed' || definition === 'gone')
          throw failure(
            'INVALID_SPEC',
            `Service "${service}": changes() cannot compare the rows of "${name}", which was ${definition === 'gone' ? 'dropped' : 'altered'} meanwhile.`,
            { service },
          );
        const isEmpty = inserted.length + updated.length + deleted.length === 0;
        return isEmpty ? [] : [[name, { inserted, updated, deleted }]];
      },
    );
    return Object.fromEntries(tables);
  };
}

async function watchQueries(copy: PrivateCopy): Promise<() => Promise<unknown>> {
  const end = await copy.inspect('record its queries', async (own, asking) => {
    if (own.recordQueries === undefined) throw unable(copy.service, 'queries');
    return own.recordQueries(asking);
  });
  return () => copy.inspect('read its queries', (_, asking) => end(asking));
}

function findCopy(copies: readonly PrivateCopy[], service: string): PrivateCopy {
  const copy = copies.find((each) => each.service === service);
  if (copy === undefined) {
    const names = copies.map((each) => each.service);
    const hint = suggestion(service, names, 'services with copies');
    throw failure('INVALID_SPEC', `This worker has no copy of "${service}". ${hint}`);
  }
  return copy;
}

/** What a test asks of one kind of service. */
export interface Call {
  readonly service: string;
  /** The function that makes such a service. */
  readonly kind: string;
  readonly name: string;
  readonly argument?: unknown;
}

/** Answers that from the worker's copy. */
export async function callCopy(
  copies: readonly PrivateCopy[],
  { service, kind, name, argument }: Call,
): Promise<unknown> {
  const copy = findCopy(copies, service);
  const otherKind = failure('INVALID_SPEC', `Service "${service}" is no ${kind}().`, { service });
  if (!copy.canInspect) throw otherKind;
  return copy.inspect('answer the test', async ({ calls }, asking) => {
    if (calls?.[name] === undefined) throw otherKind;
    return calls[name](argument, asking);
  });
}

/** Starts to watch the copy of a service, and gives the function that ends it with the result. */
export async function watch(
  copies: readonly PrivateCopy[],
  service: string,
  what: Watched,
): Promise<() => Promise<unknown>> {
  const copy = findCopy(copies, service);
  if (!copy.canInspect) throw unable(service, what);
  return what === 'changes' ? watchChanges(copy) : watchQueries(copy);
}
