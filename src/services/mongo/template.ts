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
export async function writeTemplate(run: Run, service: Service): Promise<void> {
  await run(templateOf(service), { delete: PIECES, deletes: [{ q: {}, limit: 0 }] });
  const { data } = encode(await takeSnapshot(run, service.database));
  const count = Math.ceil(data.length / PIECE_SIZE);
  for (let _id = 0; _id < count; _id++) {
    const piece = binary(data.subarray(_id * PIECE_SIZE, (_id + 1) * PIECE_SIZE));
    await run(templateOf(service), { insert: PIECES, documents: [{ _id, count, piece }] });
  }
}

/** Reads the template that this process or another took. */
export async function readTemplate(run: Run, service: Service): Promise<Snapshot> {
  const pieces = await readAll(run, templateOf(service), { find: PIECES, sort: { _id: 1 } });
  if (pieces[0]?.get('count')?.number !== pieces.length) throw missingTemplate();
  const whole = new Value(DOCUMENT, Buffer.concat(pieces.map((each) => each.get('piece')!.binary)));
  return whole.items.map((each) => ({
    name: each.get('name')!.text,
    type: each.get('type')!.text,
    options: each.get('options')!,
    indexes: each.get('indexes')!.items,
    hash: each.get('hash')!.text,
    documents: each.get('documents')!.items,
  }));
}
