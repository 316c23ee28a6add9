import { closeSync, fstatSync, readSync } from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import { sleep } from './clock.js';
import { lastLines, LOG_LIMIT } from './text.js';

const POLL = 100;

interface Wanted {
  readonly follow?: boolean | undefined;
  readonly tail?: number | undefined;
  readonly signal?: AbortSignal | undefined;
}

/** Passes on an open file's text from an offset, follows it while its writer runs, and closes it. */
export async function readLogFile(
  file: number,
  isRunning: () => boolean,
  { follow: follows, tail, signal }: Wanted,
  onText: (text: string) => void,
  from = 0,
): Promise<void> {
  const decoder = new StringDecoder();
  let at = Math.max(from, fstatSync(file).size - LOG_LIMIT);
  function more(): string {
    const bytes = Buffer.alloc(Math.max(0, fstatSync(file).size - at));
    at += readSync(file, bytes, 0, bytes.length, at);
    return decoder.write(bytes);
  }
  try {
    onText(tail === undefined ? more() : lastLines(more(), tail));
    while (follows && isRunning()) await sleep(POLL, signal).then(() => onText(more()));
  } finally {
    closeSync(file);
  }
}
