import { load } from '../installation.js';

/** Writes a command's result. */
export const print = (text: string): void => void process.stdout.write(`${text}\n`);

/** Writes what is meant for a person, and never for a pipe that reads the result. */
export const say = (text: string): void => void process.stderr.write(`${text}\n`);

export const printJson = (data: unknown): void => print(JSON.stringify(data, undefined, 2));

export const version = (): string => load<{ version: string }>('../package.json').version;

/** Lines with their cells aligned. */
export function table(rows: readonly (readonly string[])[]): string {
  const widths: number[] = [];
  for (const row of rows)
    row.forEach((cell, i) => (widths[i] = Math.max(widths[i] ?? 0, cell.length)));
  const line = (row: readonly string[]): string =>
    row.map((cell, i) => cell.padEnd(widths[i]!)).join('  ');
  return rows.map((row) => line(row).trimEnd()).join('\n');
}

/** A count with its noun: `1 container`, `2 containers`. */
export const counted = (count: number, noun: string): string =>
  `${count} ${noun}${count === 1 ? '' : 's'}`;
