import { groupBy } from '../../algebra/data.js';
import type { Phase, ProgressEvent } from '../../contracts/command-line.js';
import { formatDuration } from '../../interpreters/system/clock.js';
import { table } from '../output.js';

const MARKS: Record<Phase, string> = { pull: '▁', create: '░', start: '▒', ready: '▓', init: '█' };
const IDLE = '·';

/** A bar for each service on one time axis. A cell shows the phase that its middle lies in. */
export function timeline(
  names: readonly string[],
  events: readonly ProgressEvent[],
  columns: number,
): string {
  const total = events.at(-1)?.at ?? 0;
  const longest = names.reduce((max, name) => Math.max(max, name.length), 0);
  const width = Math.max(10, Math.min(60, columns - longest - 14));
  const byService = groupBy(events, ({ service }) => service);
  const rows = names.map((name) => {
    const own = byService.get(name) ?? [];
    const end = own.at(-1)?.at ?? 0;
    const bar = Array.from({ length: width }, (_, cell) => {
      const time = ((cell + 0.5) / width) * total;
      const last = own.filter(({ at }) => at <= time).at(-1);
      return last?.type === 'begin' ? MARKS[last.phase] : time < end ? IDLE : ' ';
    });
    return [name, bar.join(''), formatDuration(end)];
  });
  const legend = Object.entries(MARKS).map(([phase, mark]) => `${mark} ${phase}`);
  return `${table(rows)}\n${[...legend, `${IDLE} waiting`].join('  ')}`;
}
