// tar-stream, which dockerode brings, waits on `process.nextTick`, and Jest's fake timers stop that.
// It would be safe in a thread, whose price `docker/transport.ts` gives.
import { failure } from '../../../algebra/errors.js';

type Chunks = AsyncIterable<Buffer>;

const BLOCK = 512;
const TYPES = { file: '0', link: '1', symlink: '2', folder: '5', fifo: '6' } as const;

/** One member of an archive. */
export interface Entry {
  /** With forward slashes, and none at the end. */
  readonly name: string;
  readonly type: keyof typeof TYPES;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  /** Seconds since 1970. */
  readonly time: number;
  /** What a link points to. */
  readonly target?: string;
  readonly size: number;
  /** A file's bytes. When reading, they are there only until the next entry is taken. */
  readonly content?: () => Chunks | Iterable<Buffer>;
}

/** All the bytes of something that arrives in pieces. */
export async function readAll(chunks: Chunks | Iterable<Buffer>): Promise<Buffer> {
  const pieces: Buffer[] = [];
  for await (const chunk of chunks) pieces.push(chunk);
  return Buffer.concat(pieces);
}

const padding = (size: number): number => (BLOCK - (size % BLOCK)) % BLOCK;

/** Writes a POSIX archive, with extended headers for what the plain ones cannot hold. */
export async function* pack(entries: AsyncIterable<Entry> | Iterable<Entry>): Chunks {
  for await (const entry of entries) {
    const { size, uid, gid, target = '' } = entry;
    const name = entry.type === 'folder' ? `${entry.name}/` : entry.name;
    const plain = (text: string): boolean => /^[ -~]{0,100}$/.test(text);
    const extended = Buffer.from(
      (plain(name) ? '' : record('path', name)) +
        (plain(target) ? '' : record('linkpath', target)) +
        (size < 8 ** 11 ? '' : record('size', size)) +
        (uid < 8 ** 7 ? '' : record('uid', uid)) +
        (gid < 8 ** 7 ? '' : record('gid', gid)),
    );
    if (extended.length > 0) {
      const head = header({ ...entry, name: 'PaxHeader', size: extended.length }, 'x');
      yield Buffer.concat([head, extended, Buffer.alloc(padding(extended.length))]);
    }
    yield header({ ...entry, name }, TYPES[entry.type]);
    let written = 0;
    for await (const chunk of entry.content?.() ?? []) {
      written += chunk.length;
      if (written > size) break;
      if (chunk.length > 0) yield chunk;
    }
    if (written !== size) {
      throw failure('ENGINE_ERROR', `The file ${name} changed while it was being sent.`, {
        hint: 'Try again when nothing writes to it.',
      });
    }
    if (padding(size) > 0) yield Buffer.alloc(padding(size));
  }
  yield Buffer.alloc(2 * BLOCK);
}

/** A record starts with its own length, those digits included. */
function record(key: string, value: string | number): string {
  const text = ` ${key}=${value}\n`;
  const bare = Buffer.byteLength(text);
  return `${bare + String(bare + String(bare).length).length}${text}`;
}

function header(entry: Entry, type: string): Buffer {
  const block = Buffer.alloc(BLOCK);
  const octal = (value: number, at: number, digits: number): number =>
    block.write(
      (value >= 0 && value < 8 ** digits ? value : 0).toString(8).padStart(digits, '0'),
      at,
    );
  block.write(entry.name, 0, 100);
  octal(entry.mode & 0o7777, 100, 7);
  octal(entry.uid, 108, 7);
  octal(entry.gid, 116, 7);
  octal(entry.size, 124, 11);
  octal(Math.floor(entry.time), 136, 11);
  block.write(`        ${type}`, 148);
  block.write(entry.target ?? '', 157, 100);
  block.write('ustar\u000000', 257);
  octal(
    block.reduce((sum, byte) => sum + byte, 0),
    148,
    6,
  );
  block[154] = 0;
  return block;
}

/** Reads an archive as it comes. Devices are skipped. */
export async function* unpack(chunks: Chunks): AsyncIterable<Entry> {
  const source = chunks[Symbol.asyncIterator]();
  let held: Buffer = Buffer.alloc(0);
  let position = 0;
  async function* until(end: number): Chunks {
    while (position < end) {
      if (held.length === 0) {
        const next = await source.next();
        if (next.done) throw failure('ENGINE_ERROR', 'An archive from the engine was cut short.');
        held = next.value;
      }
      const piece = held.subarray(0, end - position);
      held = held.subarray(piece.length);
      position += piece.length;
      yield piece;
    }
  }
  const take = (size: number): Promise<Buffer> => readAll(until(position + size));

  try {
    let extended: Record<string, string | undefined> = {};
    for (let block = await take(BLOCK); block.some(Boolean); block = await take(BLOCK)) {
      const head = block;
      const text = (at: number, length: number): string => untilNul(head.subarray(at, at + length));
      const number = (at: number, length: number): number =>
        head[at]! & 0x80
          ? head.subarray(at + 1, at + length).reduce((sum, byte) => sum * 256 + byte, 0)
          : parseInt(text(at, length), 8) || 0;
      const flag = text(156, 1) || '0';
      const size = Number(extended.size ?? number(124, 12));
      const end = position + size;
      if (flag === 'x') extended = { ...extended, ...records(await take(size)) };
      else if (flag === 'L') extended.path = untilNul(await take(size));
      else if (flag === 'K') extended.linkpath = untilNul(await take(size));
      else {
        const type = (Object.keys(TYPES) as Entry['type'][]).find((key) => TYPES[key] === flag);
        const prefix = text(257, 6) === 'ustar' ? text(345, 155) : '';
        const name = extended.path ?? (prefix && `${prefix}/`) + text(0, 100);
        if (type !== undefined) {
          yield {
            name: name.replace(/\/$/, ''),
            type,
            mode: number(100, 8) & 0o7777,
            uid: Number(extended.uid ?? number(108, 8)),
            gid: Number(extended.gid ?? number(116, 8)),
            time: number(136, 12),
            target: extended.linkpath ?? text(157, 100),
            size,
            content: () => until(end),
          };
        }
        extended = {};
      }
      for await (const _ of until(end + padding(size)));
    }
  } finally {
    await source.return?.();
  }
}

const untilNul = (bytes: Buffer): string =>
  bytes.toString('utf8', 0, bytes.includes(0) ? bytes.indexOf(0) : bytes.length);

function records(bytes: Buffer): Record<string, string> {
  const found: [string, string][] = [];
  for (let at = 0; at < bytes.length;) {
    const length = parseInt(bytes.toString('latin1', at, at + 12), 10);
    if (!(length > 0)) break;
    const [, key, value] =
      /^\d+ ([^=]+)=(.*)\n$/s.exec(bytes.toString('utf8', at, at + length)) ?? [];
    if (key !== undefined) found.push([key, value!]);
    at += length;
  }
  return Object.fromEntries(found);
}
