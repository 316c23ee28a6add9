// All that the plugin uses of jest-circus beyond the names of its events.
import { partIsGone } from './versions.js';

export interface Block {
  readonly parent?: Block;
  readonly hooks: { readonly type: string }[];
  readonly children: readonly (Block | Test)[];
}

export interface Test {
  readonly parent: Block;
  readonly concurrent: boolean;
  readonly errors: unknown[];
  readonly fn: () => unknown;
}

export interface Event {
  readonly name: string;
  readonly describeBlock: Block;
  readonly test: Test;
  readonly error?: unknown;
}

/** Throws unless a file's root block has the fields that are read. */
export function checkBlock({ hooks, children }: Block, version: () => string | undefined): void {
  if (!Array.isArray(hooks) || !Array.isArray(children))
    throw partIsGone('Jest', version(), 'hooks or children in a describe block');
}

/** The blocks around a block or a test, outermost first. */
export const blocksAround = ({ parent }: Block | Test): Block[] =>
  parent ? [...blocksAround(parent), parent] : [];

const testsIn = (block: Block): Test[] =>
  block.children.flatMap((child) => ('children' in child ? testsIn(child) : child));

/** Whether a block has `beforeAll` hooks. */
export const hasSetUp = ({ hooks }: Block): boolean =>
  hooks.some(({ type }) => type === 'beforeAll');

/**
 * Jest 29 starts a file's concurrent tests ahead of all others, and swaps in their promises. This
 * calls `before` just ahead of that. It returns a function that waits for those tests.
 */
export function followEarlyTests(root: Block, before: () => Promise<void>): () => Promise<unknown> {
  const concurrent = testsIn(root).flatMap((test) =>
    test.concurrent ? [{ test, fn: test.fn }] : [],
  );
  const hook = {
    type: 'beforeAll',
    fn: before,
    parent: root,
    timeout: 2 ** 31 - 1,
    asyncError: Error(),
  };
  if (concurrent.length > 0) root.hooks.push(hook);
  return () => Promise.allSettled(concurrent.map(({ test, fn }) => test.fn !== fn && test.fn()));
}
