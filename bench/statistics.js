/** The median, the least and the greatest of some times. */
export function summary(times) {
  const sorted = times.toSorted((a, b) => a - b);
  const median = (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
  return { median, least: sorted[0], greatest: sorted.at(-1) };
}

export const cell = ({ median, least, greatest }) =>
  `${Math.round(median)} (${Math.round(least)}–${Math.round(greatest)})`;

/** A Markdown table. */
export const table = (head, rows) =>
  [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
