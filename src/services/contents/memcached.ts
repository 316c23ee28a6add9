// Memcached's items, with their flags and their time to live.
import { bytes } from '../protocol/bytes.js';
import { session } from '../protocol/session.js';
import type { Wire } from '../protocol/wire.js';
import { sleep } from '../../interpreters/system/clock.js';
import type { Contents } from './contents.js';

interface Item {
  /** As a meta command takes it. */
  readonly key: Key;
  readonly flags: string;
  /** In seconds, or -1 for no limit. */
  readonly timeToLive: number;
  readonly value: Buffer;
}

interface Key {
  readonly text: string;
  readonly flag: '' | ' b';
}

/** Memcached takes a longer time for a date. */
const LONGEST_RELATIVE_TIME = 30 * 24 * 60 * 60;

/** The binary protocol allows any bytes in a key. Base64 would make a long plain key too long. */
function decodeKey(escaped: string): Key {
  const raw = escaped.replace(/%(..)/g, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
  if (/^[^\0-\x20]+$/.test(raw)) return { text: raw, flag: '' };
  return { text: Buffer.from(raw, 'latin1').toString('base64'), flag: ' b' };
}

const send = (wire: Wire, line: string): void => wire.write(Buffer.from(`${line}\r\n`, 'latin1'));

const refusal = (command: string, answer: string): Error =>
  new Error(`Memcached answered "${answer}" to ${command}.`);

async function listKeys(wire: Wire, signal: AbortSignal): Promise<Key[]> {
  // Unlike a walk of the LRU, one of the hash table misses no item that moves meanwhile.
  send(wire, 'lru_crawler metadump hash');
  const keys: Key[] = [];
  for (;;) {
    for (const line of (await wire.readLine()).split('\n')) {
      if (line === 'END') return keys;
      if (line.startsWith('BUSY')) return sleep(10, signal).then(() => listKeys(wire, signal));
      const escaped = /^key=(\S+)/.exec(line)?.[1];
      if (escaped === undefined) throw refusal('lru_crawler', line);
      keys.push(decodeKey(escaped));
    }
  }
}

async function readItems(wire: Wire, signal: AbortSignal): Promise<Item[]> {
  const keys = await listKeys(wire, signal);
  for (const { text, flag } of keys) send(wire, `mg ${text}${flag} f t v`);
  const items: Item[] = [];
  for (const key of keys) {
    const line = await wire.readLine();
    if (line.startsWith('EN')) continue;
    const [, size, flags, seconds] = /^VA (\d+) f(\d+) t(-?\d+)/.exec(line) ?? [];
    if (flags === undefined) throw refusal('mg', line);
    const value = (await wire.read(Number(size) + 2)).subarray(0, -2);
    items.push({ key, flags, timeToLive: Number(seconds), value });
  }
  return items;
}

function expiryFor({ timeToLive }: Item): number {
  if (timeToLive < 0) return 0;
  if (timeToLive <= LONGEST_RELATIVE_TIME) return Math.max(timeToLive, 1);
  return Math.floor(Date.now() / 1000) + timeToLive;
}

async function restoreItems(wire: Wire, items: readonly Item[]): Promise<void> {
  send(wire, 'flush_all');
  for (const item of items) {
    const { key, flags, value } = item;
    send(wire, `ms ${key.text} ${value.length}${key.flag} F${flags} T${expiryFor(item)} q`);
    wire.write(bytes(value, '\r\n'));
  }
  send(wire, 'version');
  const flushed = await wire.readLine();
  if (flushed !== 'OK') throw refusal('flush_all', flushed);
  const last = await wire.readLine();
  if (!last.startsWith('VERSION')) throw refusal('ms', last);
}

/** Connects on first use. */
export function memcachedContents(address: { host: string; port: number }): Contents<Item[]> {
  const server = session(address, async (wire) => wire);
  return {
    read: (signal) => server.use((wire) => readItems(wire, signal), signal),
    restore: (items, signal) => server.use((wire) => restoreItems(wire, items), signal),
    close: server.close,
  };
}
