import { StringDecoder } from 'node:string_decoder';
import type { Chunks } from '../transport.js';

const HEADER = 8;

/** 1 is standard output, 2 standard error, and 3 the engine's own complaint. */
export type Channel = 1 | 2 | 3;

/** Returns a function that cuts each next chunk of a container's output into its channels' bytes. */
export function frameSplitter(framed: boolean): (chunk: Buffer) => [Channel, Buffer][] {
  const header = Buffer.alloc(HEADER);
  let filled = 0;
  let channel: Channel = 1;
  let left = framed ? 0 : Infinity;
  return (chunk) => {
    const pieces: [Channel, Buffer][] = [];
    for (let at = 0; at < chunk.length;) {
      if (left > 0) {
        const end = Math.min(chunk.length, at + left);
        pieces.push([channel, chunk.subarray(at, end)]);
        left -= end - at;
        at = end;
        continue;
      }
      header[filled++] = chunk[at++]!;
      if (filled < HEADER) continue;
      channel = header[0] === 2 || header[0] === 3 ? header[0] : 1;
      [left, filled] = [header.readUInt32BE(4), 0];
    }
    return pieces;
  };
}

/**
 * Passes on the text of a container's output as it comes, holding no more than a split character.
 * A terminal's output is not `framed`.
 */
export async function readOutput(
  chunks: Chunks,
  framed: boolean,
  onText: (text: string, channel: Channel) => void,
): Promise<void> {
  const decoders = { 1: new StringDecoder(), 2: new StringDecoder(), 3: new StringDecoder() };
  const split = frameSplitter(framed);
  for await (const chunk of chunks) {
    // One call for a chunk's many short lines keeps a large log cheap.
    let pending = '';
    split(chunk).forEach(([channel, bytes], index, pieces) => {
      pending += decoders[channel].write(bytes);
      if (pieces[index + 1]?.[0] === channel || pending === '') return;
      onText(pending, channel);
      pending = '';
    });
  }
  for (const each of [1, 2, 3] as const) {
    const rest = decoders[each].end();
    if (rest !== '') onText(rest, each);
  }
}
