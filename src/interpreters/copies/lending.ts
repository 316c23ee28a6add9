// Lends each worker of a test run a stack of every group.
import type { Instance } from '../run/instance.js';
import { lazy } from '../system/lazy.js';
import type { PrivateCopy } from './copy.js';
import { createFailureSaver } from './keep-on-failure.js';
import { createReporter } from './report.js';
import { type Group, planGroups } from './roles.js';
import { watchStrayWrites } from './stray-writes.js';
import { allSettled, type Position } from './position.js';
import { type Pool, createPool } from './pool.js';
import type { Stacks, StackSource, WorkerStack } from './worker-stack.js';

/** One worker's copies. */
export interface Lease {
  readonly copies: readonly PrivateCopy[];
  /** Its servers, and the services that follow its copies. */
  readonly instances: readonly Instance[];
  readonly followers: readonly Instance[];
  /**
   * Drops the checkpoints of the scopes that are over. Then it takes one for the innermost scope, or
   * goes back to the one that this has.
   */
  moveTo(position: Position): Promise<void>;
  /** False if `checkWrites` has nothing to look at. */
  readonly canStray: boolean;
  /** Throws if something has been written past the copies. */
  checkWrites(): Promise<void>;
  /** What to show with a test that has just failed. `secrets` are values to hide. */
  explain(secrets?: readonly string[]): Promise<string>;
  /** `reset` is how the last file was reset. */
  giveBack(reset?: 'test' | 'file'): void;
}

/** The copies of some services. */
export interface Lender {
  lend(): Promise<Lease>;
  /**
   * Gives the copies what the services' dependants wrote as they started, such as a job's migrations.
   * `all` says that something else may have written to any of them. Stacks from before are not lent again.
   */
  renewTemplates(all: boolean): Promise<void>;
  /** Makes a stack of each group before a worker asks for it. */
  prepare(): Promise<unknown>;
  /** Starts the services that only workers run, for one who works on the shared ones. Idle stacks go. */
  startShared: Stacks['startShared'];
  /** The services that keep what tests write to them, though their specs do not say so. */
  unresetServices(): Promise<string[]>;
  /** Throws if something was written past the copies. To be called when the workers have gone. */
  end(): Promise<void>;
}

/** Lends the copies of those among a run's services that have them. */
export function createLender(source: StackSource, stacks: Stacks): Lender {
  const instances = [...source.instances.values()];
  const keep = source.keepOnFailure ? createFailureSaver() : undefined;
  const planned = lazy(async () => {
    const groups = await planGroups(source);
    const roles: Group = new Map(groups.flatMap((group) => [...group]));
    const pools = groups.map((group) => createPool(() => stacks.start(group)));
    return { roles, pools, strays: watchStrayWrites(source, roles) };
  });

  /** A follower writes to each worker's copy itself. A kept service also holds what earlier runs wrote. */
  async function renew({ node, keptSince }: Instance, roles: Group, all: boolean): Promise<void> {
    const { name } = node;
    const isServer = roles.get(name) === 'server';
    const dependants = instances.filter(
      (each) =>
        each.node.dependencies.includes(name) && each.keptSince === undefined && !each.isUnstarted,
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
      const { roles, pools, strays } = await planned();
      await Promise.all(pools.map((pool) => pool.clear()));
      const copied = instances.filter(
        ({ node }) => roles.has(node.name) && roles.get(node.name) !== 'follower',
      );
      await allSettled(copied.map((each) => renew(each, roles, all)));
      strays.begin();
    },
    prepare: async () => Promise.all((await planned()).pools.map((each) => each.prepare())),
    async startShared() {
      if (instances.some(({ isUnstarted }) => isUnstarted))
        await Promise.all((await planned()).pools.map((pool) => pool.clear()));
      return stacks.startShared();
    },
    async unresetServices() {
      const { roles } = await planned();
      const isShared = ({ name, definition }: Instance['node']): boolean =>
        definition.kind === 'service' && !roles.has(name) && !definition.isShared;
      return instances.flatMap(({ node }) => (isShared(node) ? node.name : []));
    },
    end: async () => (await planned.peek()?.catch(() => undefined))?.strays.check(),
    async lend() {
      const { pools, strays } = await planned();
      const lent = new Map<WorkerStack, Pool>();
      /** After a failed move a stack's state is unknown, so it is never lent again. */
      const spoilt = new Set<WorkerStack>();
      function giveBack(reset: 'test' | 'file' = 'test'): void {
        for (const [stack, pool] of lent)
          pool.putBack(stack, spoilt.has(stack) ? undefined : reset);
        lent.clear();
      }
      await allSettled([
        ...pools.map(async (pool) => lent.set(await pool.take(), pool)),
        strays.begun(),
      ]).catch((error: unknown) => {
        giveBack();
        throw error;
      });
      const mine = [...lent.keys()];
      const copies = mine.flatMap((stack) => stack.copies);
      const followers = mine.flatMap((stack) => stack.followers);
      const reporter = source.explainFailures ? createReporter(copies, followers) : undefined;
      const moveOne = (stack: WorkerStack, position: Position): Promise<void> =>
        stack.moveTo(position).catch((error: unknown) => {
          spoilt.add(stack);
          throw error;
        });
      return {
        copies,
        followers,
        instances: mine.flatMap((stack) => stack.instances),
        async moveTo(position) {
          await allSettled(mine.map((stack) => moveOne(stack, position)));
          reporter?.mark(position);
        },
        canStray: strays.isNeeded,
        checkWrites: strays.check,
        explain: async (secrets = []) =>
          [await reporter?.explain(secrets), await keep?.([...lent.keys()])]
            .flatMap((lines) => lines ?? [])
            .join('\n'),
        giveBack(reset) {
          reporter?.close();
          giveBack(reset);
        },
      };
    },
  };
}
