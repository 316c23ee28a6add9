// Keeps the databases of failed tests, for `keepOnFailure`.
import { messageOf } from '../../algebra/errors.js';
import { quoteForShell } from '../../algebra/text.js';
import type { PrivateCopy } from './copy.js';
import type { WorkerStack } from './worker-stack.js';

/** A run in which every test fails must not fill the machine's memory. */
const MOST_KEPT = 10;

const inShell = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : quoteForShell(word);

async function keepCopy(copy: PrivateCopy, stack: WorkerStack): Promise<string[]> {
  const { service, instance } = copy;
  if (instance.node.definition.kind === 'existingServer')
    return [`"${service}" is on a provided server, where nothing is kept.`];
  const kept = await copy.inspect('keep its database', async (own, asking) => own.keep?.(asking));
  if (kept === undefined) return [];
  const { url, command } = kept;
  if (stack.instances.includes(instance)) stack.spare();
  return [
    `"${service}" is kept as this test left it, until the next run: ${url}`,
    `Open it with: ${command.map(inShell).join(' ')}`,
  ];
}

/** Gives the function that keeps a worker's databases as they are, and says where. It never rejects. */
export function createFailureSaver(): (stacks: readonly WorkerStack[]) => Promise<string[]> {
  let count = 0;
  return async (stacks) => {
    if (++count > MOST_KEPT) return [`Only the first ${MOST_KEPT} failures keep their databases.`];
    const lines = stacks.flatMap((stack) =>
      stack.copies
        .filter((copy) => copy.canInspect)
        .map((copy) => keepCopy(copy, stack).catch((error: unknown) => [messageOf(error)])),
    );
    return (await Promise.all(lines)).flat();
  };
}
