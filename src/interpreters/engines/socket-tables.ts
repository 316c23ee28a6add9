import { endianness } from 'node:os';
import type { Listeners } from './engine.js';

const LISTENER = /^\s*\d+: ([0-9A-F]+):([0-9A-F]{4}) [0-9A-F]+:0000 0A /gm;
const LOOPBACK = /^(7F.{6}|0{31}1|0{20}FFFF7F.{6})$/;

/** Reads the text of `/proc/net/tcp` and `tcp6`. */
export function listenersIn(tables: string): Listeners {
  const found = { open: new Set<number>(), loopback: new Set<number>() };
  for (const [, address, port] of tables.matchAll(LISTENER)) {
    const bytes = Buffer.from(address!, 'hex');
    const hex = (endianness() === 'LE' ? bytes.swap32() : bytes).toString('hex').toUpperCase();
    found[LOOPBACK.test(hex) ? 'loopback' : 'open'].add(parseInt(port!, 16));
  }
  return { open: [...found.open].sort((a, b) => a - b), loopback: [...found.loopback] };
}
