// Lends each worker of a test run a stack of every group.
import type { Instance } from '../run/instance.js';
import { lazy } from '../system/lazy.js';
import type { PrivateCopy } from './copy.js';
import { keeperOfFailures } from './keeping.js';
import { reporterOf } from './report.js';
import { type Group, groupsOf } from './roles.js';
import { watchStrayWrites } from './stray-writes.js';
import { allSettled, move, type Position, type Shelf, shelfOf } from './shelf.js';
import type { Stacks, StackSource, WorkerStack } from './worker-stack.js';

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
  /** What to show with a test that has just failed. */
  explain(): Promise<string>;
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

/** Lends the copies of those among a run's services that have them. */
export function lenderOf(source: StackSource, stacks: Stacks): Lender {
  const instances = [...source.instances.values()];
  const keep = source.keepOnFailure ? keeperOfFailures() : undefined;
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
      const reporter = source.explainFailures ? reporterOf(copies, all('followers')) : undefined;
      const moveOne = (copy: PrivateCopy, position: Position): Promise<void> =>
        move(copy, position).catch((error: unknown) => (spoilt.add(copy), Promise.reject(error)));
      return {
        ...{ copies, instances: all('instances'), followers: all('followers') },
        moveTo: (position) =>
          allSettled(copies.map((copy) => moveOne(copy, position))).then(() =>
            reporter?.mark(position.followsTest ?? false),
          ),
        explain: async () =>
          [await reporter?.explain(), await keep?.([...lent.keys()])]
            .flatMap((lines) => lines ?? [])
            .join('\n'),
        giveBack: () => (reporter?.close(), giveBack()),
      };
    },
  };
}
