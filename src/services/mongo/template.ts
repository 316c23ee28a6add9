import { missingTemplate } from '../copies/template.js';
import { ownName, type Service } from '../existing/names.js';
import { binary, DOCUMENT, encode, Value } from './bson.js';
import { readAll, type Run } from './client.js';
import { type Snapshot, takeSnapshot } from './snapshot.js';

// The template is one encoded snapshot, cut into pieces, so no TTL index acts on it. Each piece
// holds the number of pieces, which shows whether all were written.
const PIECES = 'pieces_v1';
const templateOf = (service: Service): string => ownName(service, 'template');
const PIECE_SIZE = 8_000_000;

/** Takes the template of a database. */
export const writeTemplate = async (run: Run, service: Service): Promise<void> =>
  store(run, service, PIECES, await takeSnapshot(run, service.database));

/** Keeps a value of any size in a collection of the template's database. */
export async function store(
  run: Run,
  service: Service,
  collection: string,
  value: unknown,
): Promise<void> {
  await run(templateOf(service), { delete: collection, deletes: [{ q: {}, limit: 0 }] });
  const { data } = encode(value);
  const count = Math.ceil(data.length / PIECE_SIZE);
  for (let _id = 0; _id < count; _id++) {
    const piece = binary(data.subarray(_id * PIECE_SIZE, (_id + 1) * PIECE_SIZE));
    await run(templateOf(service), { insert: collection, documents: [{ _id, count, piece }] });
  }
}

/** Reads such a value, if all of it is there. */
export async function load(
  run: Run,
  service: Service,
  collection: string,
): Promise<Value | undefined> {
  const pieces = await readAll(run, templateOf(service), { find: collection, sort: { _id: 1 } });
  if (pieces[0]?.get('count')?.number !== pieces.length) return undefined;
  return new Value(DOCUMENT, Buffer.concat(pieces.map((each) => each.get('piece')!.binary)));
}

/** Reads the template that this process or another took. */
export async function readTemplate(run: Run, service: Service): Promise<Snapshot> {
  const whole = await load(run, service, PIECES);
  if (whole === undefined) throw missingTemplate();
  return snapshotIn(whole);
}

/** Decodes a snapshot. */
export function snapshotIn(whole: Value): Snapshot {
  return whole.items.map((each) => ({
    name: each.get('name')!.text,
    type: each.get('type')!.text,
    options: each.get('options')!,
    indexes: each.get('indexes')!.items,
    hash: each.get('hash')!.text,
    documents: each.get('documents')!.items,
  }));
}
