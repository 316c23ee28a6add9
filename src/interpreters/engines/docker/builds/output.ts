import { StringDecoder } from 'node:string_decoder';
import { stripVTControlCharacters } from 'node:util';
import type { Progress } from '../images/records.js';
import { readTrace } from './trace.js';

const KEPT_LINES = 40;
const LONGEST_LINE = 1000;
const STEP = /^(\[\d+\/\d+\] )?(Step|STEP) \d+\/\d+ ?: /;
const NOISE = /^( ?-+> |Removing intermediate container)/;

/** What a build has written so far, in bounded memory. */
export interface BuildOutput {
  add(record: Progress): void;
  /** The step that failed, or else the last to start, and the end of its output. */
  tail(): string;
  /** The container in which the classic builder last ran a step. */
  container(): string | undefined;
}

interface Step {
  readonly name: string;
  readonly lines: string[];
  readonly decoder: StringDecoder;
  unfinished: string;
}

const stepNamed = (name: string): Step => ({
  name,
  lines: [],
  decoder: new StringDecoder(),
  unfinished: '',
});

/** Returns the lines that a piece of a step's output completes. */
function linesOf(step: Step, text: string): string[] {
  const lines = stripVTControlCharacters(step.unfinished + text).split(/\r?\n|\r/);
  step.unfinished = lines.pop()!.slice(0, LONGEST_LINE);
  return lines;
}

function keep({ lines }: Step, line: string): void {
  if (line.trim() !== '' && lines.push(line.slice(0, LONGEST_LINE)) > KEPT_LINES) lines.shift();
}

export function buildOutput(onStep: (step: string) => void): BuildOutput {
  const traced = new Map<string, Step>();
  let latest = stepNamed('');
  let failed: Step | undefined;
  let container: string | undefined;

  function addClassic(text: string): void {
    for (const line of linesOf(latest, text)) {
      container = /^ ---> Running in ([0-9a-f]{12})$/.exec(line)?.[1] ?? container;
      if (STEP.test(line)) {
        latest = { ...stepNamed(line), unfinished: latest.unfinished };
        onStep(line);
      } else if (!NOISE.test(line)) keep(latest, line);
    }
  }

  // BuildKit runs steps side by side, so the failing one need not be the last to start.
  function addTrace(encoded: string): void {
    const { steps, logs } = readTrace(encoded);
    for (const { id, name, started, failed: broke } of steps) {
      if (started && !traced.has(id)) {
        traced.set(id, (latest = stepNamed(name)));
        onStep(name);
      }
      if (broke) failed ??= traced.get(id);
    }
    for (const { id, bytes } of logs) {
      const step = traced.get(id) ?? latest;
      for (const line of linesOf(step, step.decoder.write(bytes))) keep(step, line);
    }
  }

  return {
    add({ id, aux, stream = '' }) {
      if (id === 'moby.buildkit.trace') addTrace(typeof aux === 'string' ? aux : '');
      else addClassic(stream);
    },
    tail() {
      const { name, lines, unfinished } = failed ?? latest;
      return [name, ...lines, unfinished].join('\n').trim();
    },
    container: () => container,
  };
}
