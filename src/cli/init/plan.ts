import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { type Edit, insert } from './source.js';

/** All that `init` would change, and what it has to tell. */
export class Plan {
  readonly notes = new Set<string>();
  readonly #files = new Map<string, { before: string; edits: Edit[] }>();

  get paths(): string[] {
    return [...this.#files.keys()];
  }

  note(text: string): void {
    this.notes.add(text);
  }

  /** Adds a file, unless it is there. */
  create(path: string, text: string): void {
    if (!existsSync(path)) this.#files.set(path, { before: '', edits: [insert(0, text)] });
  }

  /** Changes a file. A second call for it is ignored, as several scripts may name one config. */
  edit(path: string, ...edits: Edit[]): void {
    if (this.#files.has(path) || edits.length === 0) return;
    this.#files.set(path, {
      before: readFileSync(path, 'utf8'),
      edits: edits.sort((a, b) => a.start - b.start),
    });
  }

  #after(path: string): string {
    const { before, edits } = this.#files.get(path)!;
    return edits.reduceRight(
      (all, { start, end, text }) => all.slice(0, start) + text + all.slice(end),
      before,
    );
  }

  /** The lines that go and come in each file. */
  describe(): string {
    const parts = [...this.#files].map(([path, { before }]) => {
      const [old, fresh] = [before, this.#after(path)].map((text) =>
        text ? text.trimEnd().split(/\r?\n/) : [],
      );
      const lines = [`${before ? 'Change' : 'Create'} ${path}:`];
      while (old!.length + fresh!.length > 0) {
        if (old![0] === fresh![0]) [old, fresh].forEach((each) => each!.shift());
        else if (old!.length > 0 && !fresh!.includes(old![0]!)) lines.push(`  - ${old!.shift()}`);
        else lines.push(`  + ${fresh!.shift()}`.trimEnd());
      }
      return lines.join('\n');
    });
    return parts.join('\n\n');
  }

  apply(): void {
    for (const [path, { before }] of this.#files)
      writeFileSync(path, this.#after(path), { flag: before ? 'w' : 'wx' });
  }
}
