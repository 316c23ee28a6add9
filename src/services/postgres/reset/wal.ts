// The write-ahead log says which pages of which tables were written to, whoever wrote and however.
// Its layout is described in the server's xlog_internal.h, xlogrecord.h and heapam_xlog.h.

/** The newest version whose log is known to have this layout. Later ones compare every table. */
export const NEWEST_KNOWN_VERSION = 18;

/** The pages of one file that were written to. */
export interface Written {
  readonly tablespace: number;
  readonly file: number;
  readonly pages: Set<number>;
}

/** How many bytes of log each file's changes took, which is about the room that they took in it. */
export type Wear = Map<number, number>;

/** Whose writes count. */
export interface Filter {
  readonly database: number;
  /** The transaction of the last reset, which accounted for its own writes. */
  readonly ignoredTransaction: number | undefined;
}

const PAGE = 8192;
const PAGE_HEADER = { short: 24, long: 40, isLong: 0x02 };
const RECORD_HEADER = 24;
const MANAGER = { heap2: 9, heap: 10, sequence: 15 };
const OPERATION = { mask: 0x70, delete: 0x10, multiInsert: 0x50, lock: 0x60, inPlace: 0x70 };
const BLOCK = { lastId: 32, hasImage: 0x10, sameFile: 0x80, imageHasHole: 0x01 };
const SHARED_CATALOGS = 0;

/**
 * Lists what a stretch of the log wrote to. It starts at position `start`, and both of its ends lie
 * between records. Returns nothing if the bytes are not such a stretch. It adds to `wear`.
 */
export function writtenIn(
  log: Buffer,
  start: bigint,
  version: number,
  { database, ignoredTransaction }: Filter,
  wear?: Wear,
): Written[] | undefined {
  const records = withoutPageHeaders(log, start);
  if (!records) return undefined;
  const files = new Map<string, Written>();
  for (let at = 0; at < records.length;) {
    const length = at + RECORD_HEADER <= records.length ? records.readUInt32LE(at) : 0;
    if (length < RECORD_HEADER || at + length > records.length) return undefined;
    const record = records.subarray(at, at + length);
    at += Math.ceil(length / 8) * 8;
    if (!changesRows(record)) continue;
    const blocks = blocksOf(record, version);
    const [{ database: owner, file: first } = {}] = blocks;
    const addsRows =
      record[17] !== MANAGER.sequence && (record[16]! & OPERATION.mask) !== OPERATION.delete;
    if (owner === database && addsRows) wear?.set(first!, (wear.get(first!) ?? 0) + length);
    if (record.readUInt32LE(4) === ignoredTransaction) continue;
    for (const block of blocks) {
      if (block.database !== database && block.database !== SHARED_CATALOGS) continue;
      const { tablespace, file } = block;
      const key = `${tablespace}/${file}`;
      if (!files.has(key)) files.set(key, { tablespace, file, pages: new Set() });
      files.get(key)!.pages.add(block.page);
    }
  }
  return [...files.values()];
}

function withoutPageHeaders(log: Buffer, start: bigint): Buffer | undefined {
  const firstPage = PAGE - Number(start % BigInt(PAGE));
  const parts = [log.subarray(0, firstPage)];
  for (let at = firstPage; at < log.length; at += PAGE) {
    if (at + PAGE_HEADER.short > log.length) return undefined;
    // Each page holds its own position, which a recycled file would get wrong.
    if (log.readBigUInt64LE(at + 8) !== start + BigInt(at)) return undefined;
    const isLong = log.readUInt16LE(at + 2) & PAGE_HEADER.isLong;
    parts.push(log.subarray(at + (isLong ? PAGE_HEADER.long : PAGE_HEADER.short), at + PAGE));
  }
  return Buffer.concat(parts);
}

/** Row locks, statistics written in place, vacuums and indexes change no row. */
function changesRows(record: Buffer): boolean {
  const [operation, manager] = [record[16]! & OPERATION.mask, record[17]];
  if (manager === MANAGER.heap)
    return operation !== OPERATION.lock && operation !== OPERATION.inPlace;
  if (manager === MANAGER.heap2) return operation === OPERATION.multiInsert;
  return manager === MANAGER.sequence;
}

type Block = Record<'tablespace' | 'database' | 'file' | 'page', number>;

function blocksOf(record: Buffer, version: number): Block[] {
  const compressed = version >= 15 ? 0x1c : 0x02;
  const blocks: Block[] = [];
  let place = 0;
  // These records all end their list of blocks with the header of their main data.
  for (let at = RECORD_HEADER; record[at]! <= BLOCK.lastId; at += 4) {
    const flags = record[at + 1]!;
    at += 4;
    if (flags & BLOCK.hasImage) {
      const image = record[at + 4]!;
      at += image & BLOCK.imageHasHole && image & compressed ? 7 : 5;
    }
    if (!(flags & BLOCK.sameFile)) [place, at] = [at, at + 12];
    blocks.push({
      tablespace: record.readUInt32LE(place),
      database: record.readUInt32LE(place + 4),
      file: record.readUInt32LE(place + 8),
      page: record.readUInt32LE(at),
    });
  }
  return blocks;
}
