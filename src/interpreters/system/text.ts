/** How much of a log's end is held at most, in characters. */
export const LOG_LIMIT = 8 << 20;

/** Collects text, and keeps only its end. */
export function textTail(limit: number): { add(text: string): void; text(): string } {
  let held = '';
  return {
    add(text) {
      held += text;
      if (held.length > 2 * limit) held = held.slice(-limit);
    },
    text: () => held.slice(-limit),
  };
}

/** The last lines of a text. */
export const lastLines = (text: string, count: number): string =>
  count === 0
    ? ''
    : text
        .split(/(?<=\n)/)
        .slice(-count)
        .join('');
