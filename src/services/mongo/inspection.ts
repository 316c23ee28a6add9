import type { Difference, KeptCopy } from '../../contracts/servers.js';
import { isEarlierFailure, newFailedName } from '../copies/failed.js';
import { type Address, inDatabase } from '../factory/address.js';
import type { Run } from './client.js';
import { jsonOf } from './json.js';
import { type Collection, restore, type Snapshot, takeSnapshot } from './snapshot.js';

/** How the documents of a database differ from those of a snapshot. */
export async function differencesIn(
  run: Run,
  database: string,
  since: Snapshot = [],
): Promise<Difference[]> {
  const now = await takeSnapshot(run, database, since);
  const documentsOf = (all: Snapshot, name: string): Collection['documents'] =>
    all.find((each) => each.name === name)?.documents ?? [];
  return [...new Set([...since, ...now].map(({ name }) => name))].flatMap((table) => {
    const before = documentsOf(since, table);
    const after = documentsOf(now, table);
    return before === after
      ? []
      : { table, key: ['_id'], added: after.map(jsonOf), removed: before.map(jsonOf) };
  });
}

/** Copies a database as it is, and drops what earlier runs kept. */
export async function keepDatabase(run: Run, server: Address, database: string): Promise<KeptCopy> {
  const listed = await run('admin', { listDatabases: 1, nameOnly: true });
  for (const each of listed.get('databases')!.items.map((item) => item.get('name')!.text))
    if (isEarlierFailure(each)) await run(each, { dropDatabase: 1 });
  const name = newFailedName();
  await restore(run, name, await takeSnapshot(run, database));
  const { url } = inDatabase(server, name);
  return { url, command: ['mongosh', url] };
}
