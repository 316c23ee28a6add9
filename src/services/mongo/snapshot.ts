import { encode, type Value } from './bson.js';
import { readAll, type Run } from './client.js';

/** A collection or a view, without its documents. */
interface Outline {
  readonly name: string;
  readonly type: string;
  readonly options: Value;
  readonly indexes: readonly Value[];
  /** The server's hash of the documents, or empty text where it gives none. */
  readonly hash: string;
}

/** A collection or a view. */
export interface Collection extends Outline {
  readonly documents: readonly Value[];
}

/** A state of a database. */
export type Snapshot = readonly Collection[];

const MAX_BATCH = { bytes: 8_000_000, documents: 50_000 };

async function readOutlines(run: Run, database: string): Promise<Outline[]> {
  const [listed, hashed] = await Promise.all([
    readAll(run, database, { listCollections: 1 }),
    run(database, { dbHash: 1 }),
  ]);
  const hashes = hashed.get('collections')!.fields;
  // The server keeps the other system collections itself.
  const own = listed.filter((each) => !/^system\.(?!js$)/.test(each.get('name')!.text));
  return Promise.all(
    own.map(async (each) => {
      const name = each.get('name')!.text;
      const type = each.get('type')!.text;
      const indexes = type === 'view' ? [] : await readAll(run, database, { listIndexes: name });
      const hash =
        type === 'view' ? 'view' : type === 'collection' ? (hashes.get(name)?.text ?? '') : '';
      return { name, type, options: each.get('options')!, indexes, hash };
    }),
  );
}

const sameDefinition = (a: Outline, b: Outline): boolean =>
  encode([a.type, a.options, a.indexes]).data.equals(encode([b.type, b.options, b.indexes]).data);
const sameDocuments = (a: Outline, b: Outline): boolean => a.hash !== '' && a.hash === b.hash;

/** Reads a database. Collections that equal those of `earlier` share its documents. */
export async function takeSnapshot(
  run: Run,
  database: string,
  earlier: Snapshot = [],
): Promise<Snapshot> {
  const snapshot: Collection[] = [];
  for (const outline of await readOutlines(run, database)) {
    const same = earlier.find((each) => each.name === outline.name && sameDocuments(each, outline));
    const documents =
      same?.documents ??
      (outline.type === 'view' ? [] : await readAll(run, database, { find: outline.name }));
    snapshot.push({ ...outline, documents });
  }
  return snapshot;
}

/** Makes a database equal to a snapshot. It writes only to the collections that differ, and names them. */
export async function restore(run: Run, database: string, snapshot: Snapshot): Promise<string[]> {
  const undone = new Set<string>();
  const wanted = new Map(snapshot.map((each) => [each.name, each]));
  const kept = new Map<string, Outline>();
  for (const present of await readOutlines(run, database)) {
    const target = wanted.get(present.name);
    // Deleting from a capped collection or a time series depends on the server's version.
    const refillable = present.type === 'collection' && !present.options.get('capped');
    if (
      target &&
      sameDefinition(present, target) &&
      (refillable || sameDocuments(present, target))
    ) {
      kept.set(present.name, present);
    } else {
      await run(database, { drop: present.name });
      undone.add(present.name);
    }
  }
  for (const target of snapshot) {
    const present = kept.get(target.name);
    if (present && sameDocuments(present, target)) continue;
    undone.add(target.name);
    if (present) await run(database, { delete: target.name, deletes: [{ q: {}, limit: 0 }] });
    else await create(run, database, target);
    for (const documents of batchesOf(target.documents)) {
      await run(database, { insert: target.name, documents, bypassDocumentValidation: true });
    }
  }
  return [...undone];
}

async function create(
  run: Run,
  database: string,
  { name, options, indexes }: Collection,
): Promise<void> {
  const settings = Object.fromEntries(options.fields);
  await run(database, { create: name, ...settings });
  const added = indexes
    .filter((index) => index.get('name')!.text !== '_id_' && !index.get('clustered'))
    // An index that is listed with no collation would otherwise take the collection's.
    .map(
      (index) => new Map<string, unknown>([['collation', { locale: 'simple' }], ...index.fields]),
    );
  if (added.length > 0) await run(database, { createIndexes: name, indexes: added });
}

function batchesOf(documents: readonly Value[]): Value[][] {
  const batches: Value[][] = [];
  let size = Infinity;
  for (const document of documents) {
    size += document.data.length;
    if (size > MAX_BATCH.bytes || batches.at(-1)!.length === MAX_BATCH.documents) {
      batches.push([]);
      size = document.data.length;
    }
    batches.at(-1)!.push(document);
  }
  return batches;
}
