import { stripVTControlCharacters } from 'node:util';
import type { Phase } from '../../contracts/command-line.js';
import { after, now, formatDuration } from '../../interpreters/system/clock.js';
import type { Logger } from '../../interpreters/system/log.js';
import { table } from '../output.js';
import type { Display } from './display.js';

const FRAME = 80;
const SPINNER = '⠋⠙⠹⠸⠼⠴⠦⠧⠇⠏';
const DOING: Record<Phase, string> = {
  pull: 'getting its image',
  create: 'creating',
  start: 'starting',
  ready: 'waiting until ready',
  init: 'running init',
};

interface Row {
  phase?: Phase | undefined;
  detail?: string | undefined;
  outcome?: { readonly type: 'done' | 'failed'; readonly at: number };
}

/** One line for each service, drawn again as it changes. */
export function liveDisplay(names: readonly string[], log: Logger): Display {
  const screen = process.stderr;
  const rows = new Map<string, Row>(names.map((name) => [name, {}]));
  const began = now();
  let height = 0;
  let open = true;
  let cancel = (): void => {};

  function cells(name: string, { phase, detail = '', outcome }: Row): string[] {
    if (outcome?.type === 'done') return ['✓', name, `ready after ${formatDuration(outcome.at)}`];
    if (outcome) return ['✗', name, `failed after ${formatDuration(outcome.at)}`];
    if (!open) return ['·', name, 'not ready'];
    if (phase === undefined) return ['·', name, 'waiting'];
    const mark = SPINNER[Math.floor((now() - began) / FRAME) % SPINNER.length]!;
    // A line that wraps would throw the count of lines off, so a detail is kept to plain ASCII.
    return [mark, name, DOING[phase], stripVTControlCharacters(detail).replace(/[^ -~]/g, '?')];
  }

  function erase(): void {
    if (height > 0) screen.write(`\x1b[${height}A\r\x1b[J`);
    height = 0;
  }

  function draw(): void {
    const room = open ? Math.max(1, (screen.rows || 24) - 2) : Infinity;
    const all = [...rows];
    const shown = all.length <= room ? all : all.filter(([, row]) => row.phase).slice(0, room);
    const lines = table(shown.map(([name, row]) => cells(name, row))).split('\n');
    erase();
    screen.write(lines.map((line) => `${line.slice(0, (screen.columns || 80) - 1)}\n`).join(''));
    height = open ? lines.length : 0;
  }

  function tick(): void {
    draw();
    cancel = after(FRAME, tick, { unref: true });
  }

  const above =
    (level: keyof Logger) =>
    (fields: object, message: string): void => {
      // The display already says which phase is slow.
      if ('phase' in fields) return;
      erase();
      log[level](fields, message);
    };

  tick();
  return {
    logger: { debug() {}, info: above('info'), warn: above('warn') },
    show(event) {
      const row = rows.get(event.service)!;
      if (event.type === 'detail') row.detail = event.text;
      else if ('phase' in event)
        rows.set(event.service, { phase: event.type === 'begin' ? event.phase : undefined });
      else rows.set(event.service, { outcome: event });
    },
    close() {
      cancel();
      open = false;
      draw();
    },
  };
}
