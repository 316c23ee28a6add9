import { createHash } from 'node:crypto';
import { bytesFor } from '../dumps/outline.js';
import type { SqlText } from './text.js';

/**
 * What `hashOf` gives for the text of these pieces, trimmed and with LF for CRLF, since a checkout may
 * change the ends of lines. Records of applied migrations hold it. It never has a whole dump in memory.
 */
export async function hashOfSource(pieces: readonly SqlText[]): Promise<string> {
  const hash = createHash('sha256').update('"');
  /** The white space that counts only if more follows. It is absent before the first word. */
  let gap: string | undefined;
  function add(more: string): void {
    const text = gap === undefined ? more.trimStart() : gap + more;
    const body = text.trimEnd();
    hash.update(JSON.stringify(body.replaceAll('\r\n', '\n')).slice(1, -1));
    if (text !== '') gap = text.slice(body.length);
  }
  for (const piece of pieces) {
    for await (const bytes of bytesFor(piece.text, piece)) add(bytes.toString(piece.encoding));
    add('\n');
  }
  return hash.update('"').digest('hex').slice(0, 16);
}
