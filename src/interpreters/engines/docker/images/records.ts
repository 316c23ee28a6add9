import { StringDecoder } from 'node:string_decoder';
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
  let rest = '';
  for await (const chunk of chunks) {
    const lines = decoder.write(chunk).split('\n');
    lines[0] = rest + lines[0];
    rest = lines.pop()!;
    yield* lines.flatMap(parse);
  }
  yield* parse(rest + decoder.end());
}

function parse(line: string): Progress[] {
  if (line.trim() === '') return [];
  try {
    return [(JSON.parse(line) as Progress | null) ?? {}];
  } catch {
    return [{ stream: `${line}\n` }];
  }
}
