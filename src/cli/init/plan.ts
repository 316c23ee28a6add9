import { isUtf8 } from 'node:buffer';
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { isCode } from './folder.js';
import { type Edit, Source } from './source.js';

/** A file as it was, unless it is new, and as it is to be. */
interface Change {
  readonly before: string | undefined;
  readonly after: string;
}

function edited(text: string, edits: readonly Edit[]): string {
  const inOrder = edits.toSorted((a, b) => a.start - b.start);
  return inOrder.reduceRight(
    (all, edit) => all.slice(0, edit.start) + edit.text + all.slice(edit.end),
    text,
  );
}

/** The lines that go and come between two texts of a file. */
function describeChange(path: string, { before, after }: Change): string {
  const linesOf = (text = ''): string[] => (text ? text.trimEnd().split(/\r?\n/) : []);
  const [old, fresh] = [linesOf(before), linesOf(after)];
  const lines = [`${before === undefined ? 'Create' : 'Change'} ${path}:`];
  while (old.length + fresh.length > 0) {
    if (old[0] === fresh[0]) [old, fresh].forEach((each) => each.shift());
    else if (old.length > 0 && !fresh.includes(old[0]!)) lines.push(`  - ${old.shift()}`);
    else lines.push(`  + ${fresh.shift()}`.trimEnd());
  }
  return lines.join('\n');
}

/** All that `init` would change, and what it has to tell. */
export class Plan {
  readonly notes = new Set<string>();
  /** The notes without which the tests would not be inside the fence. */
  readonly obstacles = new Set<string>();
  readonly #changes = new Map<string, Change>();

  get paths(): string[] {
    return [...this.#changes.keys()];
  }

  note(text: string): void {
    this.notes.add(text);
  }

  /** Notes a change that must be made by hand. */
  leaveToUser(text: string): void {
    this.notes.add(text);
    this.obstacles.add(text);
  }

  /** Adds a file, unless it is there. */
  create(path: string, text: string): void {
    if (!existsSync(path)) this.#changes.set(path, { before: undefined, after: text });
  }

  /**
   * Changes a file, if it still parses and keeps its other bytes. Otherwise it gives the advice.
   * A second call for a file is ignored, as several scripts may name one config.
   */
  edit(path: string, edits: readonly Edit[], advice: string): void {
    if (this.#changes.has(path) || edits.length === 0) return;
    const bytes = readFileSync(path);
    const before = bytes.toString();
    const after = edited(before, edits);
    if (isUtf8(bytes) && (!isCode(path) || new Source(path, after).parses))
      this.#changes.set(path, { before, after });
    else this.leaveToUser(advice);
  }

  /** The lines that go and come in each file, from how another plan leaves it, or else from how it was. */
  describe(earlier = new Plan()): string {
    const parts = [...this.#changes].flatMap(([path, change]) => {
      const before = earlier.#changes.get(path)?.after ?? change.before;
      return before === change.after ? [] : describeChange(path, { ...change, before });
    });
    return parts.join('\n\n');
  }

  apply(): void {
    for (const [path, { before, after }] of this.#changes)
      writeFileSync(path, after, { flag: before === undefined ? 'wx' : 'w' });
  }

  /** Whether each file is still as this plan wrote it. */
  isIntact(): boolean {
    return [...this.#changes].every(
      ([path, { after }]) => existsSync(path) && readFileSync(path, 'utf8') === after,
    );
  }

  /** Puts the files back as they were. */
  undo(): void {
    for (const [path, { before }] of this.#changes) {
      if (before === undefined) rmSync(path);
      else writeFileSync(path, before);
    }
  }
}
