import { stripVTControlCharacters } from 'node:util';
import type { ServiceboxError } from '../../index.js';

const OUTPUT_LINES = 40;

/** An error with a reason, and below it the start and the end of a program's output. */
export function migrationError(reason: string, output: string): ServiceboxError {
  // Spinners redraw their line, with escape codes.
  const lines = stripVTControlCharacters(output)
    .trim()
    .split(/\r\n?|\n/);
  const shown =
    lines.length > OUTPUT_LINES
      ? [...lines.slice(0, OUTPUT_LINES / 2), '…', ...lines.slice(-OUTPUT_LINES / 2)]
      : lines;
  const message = [
    reason,
    ...shown.map((line) => (line.length > 500 ? `…${line.slice(-500)}` : line)),
  ];
  const details = { name: 'ServiceboxError', code: 'INIT_FAILED' } as const;
  return Object.assign(new Error(message.join('\n')), details);
}

/** Refuses files whose result only their own tool knows. `tool` is its command, if that is known. */
export function needsTool(reason: string, tool: readonly string[] = []): ServiceboxError {
  const words = tool.length > 0 ? tool : ['npm', 'run', 'migrate'];
  const command = `[${words.map((word) => `'${word}'`).join(', ')}]`;
  return migrationError(reason, `Run the tool that they are for, as in command: ${command}.`);
}
