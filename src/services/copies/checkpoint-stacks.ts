/** The checkpoints of each copy. A spec owns them, so that they outlive an isolator at a restart. */
export class CheckpointStacks<Checkpoint> {
  readonly #stacks = new Map<string, Checkpoint[]>();

  depth(id: string): number {
    return this.#stacks.get(id)?.length ?? 0;
  }

  newest(id: string): Checkpoint | undefined {
    return this.#stacks.get(id)?.at(-1);
  }

  push(id: string, checkpoint: Checkpoint): void {
    this.#stacks.set(id, [...(this.#stacks.get(id) ?? []), checkpoint]);
  }

  pop(id: string): Checkpoint {
    const checkpoint = this.#stacks.get(id)?.pop();
    if (checkpoint === undefined) throw new Error('The copy has no checkpoint to drop.');
    return checkpoint;
  }

  forget(id: string): void {
    this.#stacks.delete(id);
  }
}
