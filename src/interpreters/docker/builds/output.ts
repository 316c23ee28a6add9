import { EventEmitter } from 'node:events';
import { stripVTControlCharacters } from 'node:util';
import { load } from '../../../installation.js';
import type { Progress } from '../images/records.js';

const KEPT_LINES = 40;
const LONGEST_LINE = 1000;
const STEP = /^(?:(?:\[\d+\/\d+\] )?(?:Step|STEP) \d+\/\d+ ?: .*|\[sha256:\w+\] (\[.*))/;
const NOISE = /^( ?-+> |Removing intermediate container|CACHED: |ERROR: |\[sha256:)/;

/** What a build has written so far, in bounded memory. */
export interface BuildOutput {
  add(record: Progress): void;
  /** The present step, and the end of its output. */
  tail(): string;
  /** The container in which the classic builder last ran a step. */
  container(): string | undefined;
}

interface Decoder {
  followProgress(
    source: EventEmitter,
    onEnd: undefined,
    onRecord: (record: Progress) => void,
  ): void;
}

/** BuildKit's progress is in protocol buffers. dockerode keeps all it decodes, so it gets one record at a time. */
function textOf(record: Progress): string {
  if (record.id !== 'moby.buildkit.trace') return record.stream ?? '';
  const source = new EventEmitter();
  let text = '';
  load<Decoder>('dockerode/lib/buildkit.js').followProgress(
    source,
    undefined,
    ({ stream }) => (text += stream ?? ''),
  );
  source.emit('data', `${JSON.stringify(record)}\n`);
  return text;
}

export function buildOutput(onStep: (step: string) => void): BuildOutput {
  let step = '';
  let lines: string[] = [];
  let unfinished = '';
  let container: string | undefined;
  const addLine = (line: string): void => {
    container = /^ ---> Running in ([0-9a-f]{12})$/.exec(line)?.[1] ?? container;
    const [classic, traced] = STEP.exec(line) ?? [];
    if (classic !== undefined && (traced ?? classic) !== step) {
      // BuildKit runs steps side by side, so the failing one need not be the last to start.
      lines = traced === undefined || step.startsWith('[internal]') ? [] : [...lines, traced];
      step = traced ?? classic;
      if (lines.length === 0) lines.push(step);
      onStep(step);
    } else if (line.trim() !== '' && !NOISE.test(line)) {
      lines.push(line.slice(0, LONGEST_LINE));
    }
    if (lines.length > KEPT_LINES) lines.splice(1, lines.length - KEPT_LINES);
  };
  return {
    add(record) {
      const parts = (unfinished + stripVTControlCharacters(textOf(record))).split(/\r?\n|\r/);
      unfinished = parts.pop()!.slice(0, LONGEST_LINE);
      parts.forEach(addLine);
    },
    tail: () => [...lines, unfinished].join('\n'),
    container: () => container,
  };
}
