import { StringDecoder } from 'node:string_decoder';
import { jsonLineReader } from '../../../../json-lines.js';
import type { Chunks } from '../transport.js';

/** One line of the reply to a pull or a build. */
export interface Progress {
  readonly id?: string;
  readonly status?: string;
  readonly stream?: string;
  readonly aux?: unknown;
  readonly progressDetail?: { readonly current?: number; readonly total?: number };
  readonly error?: string;
  readonly errorDetail?: { readonly message?: string };
}

/** The failure that a record tells of, inside a reply whose status was 200. */
export const errorIn = (record: Progress): string | undefined =>
  record.errorDetail?.message || record.error || undefined;

/** Reads JSON lines. Any other line is passed on as output. */
export async function* records(chunks: Chunks): AsyncIterable<Progress> {
  const decoder = new StringDecoder();
  const found: Progress[] = [];
  const read = jsonLineReader<Progress | null>(
    (record) => found.push(record ?? {}),
    (line) => found.push({ stream: `${line}\n` }),
  );
  for await (const chunk of chunks) {
    read(decoder.write(chunk));
    yield* found.splice(0);
  }
  read(`${decoder.end()}\n`);
  yield* found;
}
