import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import { messageOf } from '../../algebra/errors.js';
import { LIMITS, type FileLocation, type Report, shown } from './report.js';

/** What is at a path. */
export async function kindAt(path: string): Promise<'folder' | 'file' | undefined> {
  const info = await stat(path).catch(() => undefined);
  return info && (info.isDirectory() ? 'folder' : 'file');
}

/** Reads UTF-8 or UTF-16 text with any line ending. `from` is the place that names the file. */
export async function readText(
  file: string,
  from: FileLocation,
  report: Report,
): Promise<string | undefined> {
  report.spend('files', 1, from);
  const chunks: Buffer[] = [];
  try {
    // Bounded while reading, since a pipe or a device has no size to ask for.
    for await (const chunk of createReadStream(file, { end: LIMITS.fileBytes })) {
      chunks.push(chunk as Buffer);
    }
  } catch (error) {
    const reasons: Record<string, string> = {
      ENOENT: 'there is no such file',
      EISDIR: 'it is a folder',
    };
    const reason = reasons[(error as NodeJS.ErrnoException).code ?? ''] ?? messageOf(error);
    return report.error(from, `cannot read ${from.file === file ? 'it' : shown(file)}: ${reason}.`);
  }
  const bytes = Buffer.concat(chunks);
  if (bytes.length > LIMITS.fileBytes) {
    const limit = `${LIMITS.fileBytes / 1024 ** 2} MiB`;
    report.stop({ file }, `the file is larger than the limit of ${limit}.`);
  }
  report.spend('characters', bytes.length, { file });
  return decode(bytes, file, report);
}

function decode(bytes: Buffer, file: string, report: Report): string | undefined {
  const [first, second] = bytes;
  const big = (first === 0xfe && second === 0xff) || first === 0;
  const little = (first === 0xff && second === 0xfe) || second === 0;
  const encoding = big ? 'utf-16be' : little ? 'utf-16le' : 'utf-8';
  const read = (fatal: boolean): string =>
    new TextDecoder(encoding, { fatal }).decode(bytes).replace(/\r\n?/g, '\n');
  try {
    const text = read(true);
    if (!text.includes('\0')) return text;
  } catch {
    // The lenient reading below shows where.
  }
  const line = read(false)
    .split(/[\0\uFFFD]/, 1)[0]!
    .split('\n').length;
  return report.error({ file, line }, 'this is not UTF-8 or UTF-16 text. Save the file as UTF-8.');
}
