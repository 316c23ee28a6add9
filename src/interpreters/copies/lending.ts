// Lends each worker of a test run a stack of every group. Stacks go from worker to worker, since a
// reset is quicker than a start.
import type { Instance } from '../run/instance.js';
import { lazy } from '../system/lazy.js';
import type { PrivateCopy } from './copy.js';
import { type Group, groupsOf } from './roles.js';
import { watchStrayWrites } from './stray-writes.js';
import { BASE, type Stacks, type StackSource, type WorkerStack } from './worker-stack.js';

/** The state in which a worker's next test, suite or file is to start. */
export interface Position {
  /** The file and the suites whose own writes must be there, outermost first. */
  readonly scopes: readonly number[];
  /** Says that a `beforeAll` has run, whose writes a copy without checkpoints would lose. */
  readonly afterSetUp: boolean;
}

/** One worker's copies. */
export interface Loan {
  readonly copies: readonly PrivateCopy[];
  /** Its servers, and the services that follow its copies. */
  readonly instances: readonly Instance[];
  readonly followers: readonly Instance[];
  /**
   * Drops the checkpoints of the scopes that are over. Then it takes one for the innermost scope, or
   * goes back to the one that this has.
   */
  moveTo(position: Position): Promise<void>;
  giveBack(): void;
}

/** The copies of some services. */
export interface Lender {
  lend(): Promise<Loan>;
  /**
   * Gives the copies what the services' dependants wrote as they started, such as a job's migrations.
   * `all` says that something else may have written to any of them. Stacks from before are not lent again.
   */
  renewTemplates(all: boolean): Promise<void>;
  /** Makes a stack of each group before a worker asks for it. */
  prepare(): void;
  /** Warns of writes that went past the copies. To be called when the workers have gone. */
  end(): Promise<void>;
}

const START: Position = { scopes: [], afterSetUp: false };

/** Does as much of a move as the copy allows. */
async function move(copy: PrivateCopy, { scopes, afterSetUp }: Position): Promise<void> {
  if (!copy.canReset) return;
  if (!copy.canCheckpoint) return afterSetUp ? undefined : copy.reset();
  const { stack } = copy;
  const depth = stack.length;
  const wanted = stack[0]?.label === BASE ? [BASE, ...scopes] : scopes;
  while (stack.some(({ label }) => !wanted.includes(label as number))) await copy.dropCheckpoint();
  if (stack.at(-1)?.label !== wanted.at(-1)) await copy.checkpoint(wanted.at(-1));
  else if (stack.length === depth) await copy.reset();
}

/** Waits for all, and then throws the first failure. */
async function allSettled(work: readonly Promise<unknown>[]): Promise<void> {
  for (const result of await Promise.allSettled(work))
    if (result.status === 'rejected') throw result.reason;
}

/** The stacks of one group that no worker has. */
interface Shelf {
  take(): Promise<WorkerStack>;
  putBack(stack: WorkerStack, isSpoilt: boolean): void;
  prepare(): void;
  /** Releases them, and each stack that comes back later. */
  clear(): Promise<unknown>;
}

function shelfOf(start: () => Promise<WorkerStack>): Shelf {
  const idle: Promise<WorkerStack | undefined>[] = [];
  let current = new WeakSet<WorkerStack>();
  const canReset = ({ copies }: WorkerStack): boolean => copies.every((copy) => copy.canReset);
  // A stack that cannot be released goes with its services.
  const release = (stack?: WorkerStack): Promise<undefined> | undefined =>
    stack?.release().then(
      () => undefined,
      () => undefined,
    );
  async function clean(stack: WorkerStack): Promise<WorkerStack | undefined> {
    try {
      if (stack.instances.length > 0 && !(await stack.isIntact())) return release(stack);
      await allSettled(stack.copies.map((copy) => move(copy, START)));
      return stack;
    } catch {
      return release(stack);
    }
  }
  async function make(): Promise<WorkerStack> {
    const batch = current;
    const stack = await start();
    batch.add(stack);
    return stack;
  }
  // A copy's first reset is its slowest, and can be over before the worker has loaded. A failure
  // shows when a worker asks for a copy.
  const prepare = (): void => void idle.push(make().then(clean, () => undefined));
  return {
    async take() {
      const shelved = await idle.shift();
      const isGood = await shelved?.isIntact().catch(() => false);
      if (!isGood) await release(shelved);
      const stack = isGood ? shelved! : await make();
      if (!canReset(stack) && stack.instances.length > 0) prepare();
      return stack;
    },
    putBack(stack, isSpoilt) {
      if (!isSpoilt && canReset(stack) && current.has(stack)) idle.push(clean(stack));
      else void release(stack);
    },
    prepare,
    clear() {
      current = new WeakSet();
      return Promise.all(idle.splice(0).map(async (stack) => release(await stack)));
    },
  };
}

/** Lends the copies of those among a run's services that have them. */
export function lenderOf(source: StackSource, stacks: Stacks): Lender {
  const instances = [...source.instances.values()];
  const planned = lazy(async () => {
    const groups = await groupsOf(source);
    const roles: Group = new Map(groups.flatMap((group) => [...group]));
    const shelves = groups.map((group) => shelfOf(() => stacks.start(group)));
    return { roles, shelves, strays: watchStrayWrites(source, roles) };
  });

  /** A follower writes to each worker's copy itself. A kept service also holds what earlier runs wrote. */
  async function renew({ node, keptSince }: Instance, roles: Group, all: boolean): Promise<void> {
    const { name } = node;
    const isServer = roles.get(name) === 'server';
    const dependants = instances.filter(
      (each) => each.node.dependencies.includes(name) && each.keptSince === undefined,
    );
    const hasJob = dependants.some((each) => each.node.definition.kind === 'job');
    const writesAgain = async (each: Instance): Promise<boolean> =>
      roles.get(each.node.name) === 'follower' && (isServer || source.copies(name).canCheckpoint());
    const hasWriter =
      keptSince === undefined && (await Promise.all(dependants.map(writesAgain))).includes(false);
    if (all || hasJob || hasWriter) await stacks.renew(name, isServer, hasJob);
  }

  return {
    async renewTemplates(all) {
      const { roles, shelves, strays } = await planned();
      await Promise.all(shelves.map((shelf) => shelf.clear()));
      const copied = instances.filter(({ node }) => node.definition.isolate);
      await allSettled(copied.map((each) => renew(each, roles, all)));
      strays.begin();
    },
    prepare: () =>
      void planned().then(
        ({ shelves }) => shelves.forEach((each) => each.prepare()),
        () => {},
      ),
    end: async () => (await planned.peek()?.catch(() => undefined))?.strays.check(),
    async lend() {
      const { shelves, strays } = await planned();
      const lent = new Map<WorkerStack, Shelf>();
      /** After a failed move a copy's state is unknown, so it is never lent again. */
      const spoilt = new Set<PrivateCopy>();
      function giveBack(): void {
        for (const [stack, shelf] of lent)
          shelf.putBack(
            stack,
            stack.copies.some((copy) => spoilt.has(copy)),
          );
        lent.clear();
        strays.checkSoon();
      }
      await allSettled([
        ...shelves.map(async (shelf) => lent.set(await shelf.take(), shelf)),
        strays.begun(),
      ]).catch((error: unknown) => (giveBack(), Promise.reject(error)));
      const all = <Key extends 'copies' | 'instances' | 'followers'>(key: Key): WorkerStack[Key] =>
        [...lent.keys()].flatMap((stack): readonly unknown[] => stack[key]) as never;
      const copies = all('copies');
      const moveOne = (copy: PrivateCopy, position: Position): Promise<void> =>
        move(copy, position).catch((error: unknown) => (spoilt.add(copy), Promise.reject(error)));
      return {
        ...{ copies, instances: all('instances'), followers: all('followers') },
        moveTo: (position) => allSettled(copies.map((copy) => moveOne(copy, position))),
        giveBack,
      };
    },
  };
}
