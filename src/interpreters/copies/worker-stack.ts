// Starts one worker's share of a group: its databases, its servers, and the services that follow them.
import { failure } from '../../algebra/errors.js';
import type { Isolation } from '../../algebra/hooks.js';
import { callHook, type Instance } from '../run/instance.js';
import type { Branch, Settings, Start } from '../run/run.js';
import { remembered } from '../system/lazy.js';
import { type Copies, createCopies } from './copies.js';
import type { PrivateCopy } from './copy.js';
import { startFollowing, isRenewedInPlace } from './followers.js';
import { allSettled, BASE, move, type Position } from './position.js';
import type { Group, Originals } from './roles.js';

/** What stacks are made from. */
export interface StackSource
  extends Originals, Pick<Settings, 'keepOnFailure' | 'explainFailures' | 'envFor' | 'fence'> {
  readonly signal: AbortSignal;
  copies(service: string): Copies;
  /** Starts a branch, and gives the function that takes it down. */
  openBranch(branch: Branch): Promise<() => Promise<void>>;
}

/** One worker's share of a group. */
export interface WorkerStack {
  readonly copies: readonly PrivateCopy[];
  /** Its servers and followers. */
  readonly instances: readonly Instance[];
  readonly followers: readonly Instance[];
  /** False if only a new stack gives a clean one. */
  readonly canReset: boolean;
  moveTo(position: Position): Promise<void>;
  /** False if a copy is lost, or if something has been left stopped, paused or cut off. */
  isIntact(): Promise<boolean>;
  /** Has its servers stay after its release, as `keepOnFailure` leaves them. */
  spare(): void;
  release(): Promise<void>;
}

/** What a set-up works on. Its only copies are the shared servers that take calls. */
export type SharedStack = Pick<WorkerStack, 'copies' | 'instances' | 'release'>;

/** Makes a run's stacks. */
export interface Stacks {
  start(group: Group): Promise<WorkerStack>;
  /** Starts the services that only workers run, wired to the shared ones. */
  startShared(): Promise<SharedStack>;
  /** Gives later stacks what has been written to a shared service since its `init`. */
  renew(service: string, isServer: boolean, hasJob: boolean): Promise<void>;
}

async function isRunning({
  container,
  resume,
  start,
}: Instance['units'][number]): Promise<boolean> {
  if (container === undefined) {
    await resume?.();
    return !(await start?.());
  }
  const state = await (await container.connection()).inspect(container.id);
  const isConnected = container.networks.every(({ network }) => state?.networks.includes(network));
  return state?.status === 'running' && isConnected;
}

/** Calls each in turn, and then throws the first failure. */
async function closeAll(closers: (() => unknown)[]): Promise<void> {
  const failures: unknown[] = [];
  for (const close of closers.splice(0))
    await (async () => close())().catch((error) => failures.push(error));
  if (failures.length > 0) throw failures[0];
}

const WITHOUT_RESET: Isolation = { open: () => ({ create: () => ({}), drop() {} }) };

/** Makes the stacks of a run. */
export function createStacks(source: StackSource): Stacks {
  const { instances: shared, log, signal } = source;
  const states = new Map<string, Promise<unknown>>();
  const renewed = new Set<string>();
  const told = new Set<string>();
  /** The numbers of each group's stacks that are up, by the group's first service. */
  const numbers = new Map<string, Set<number>>();

  function readSharedState(instance: Instance): Promise<unknown> {
    const read = instance.isUnstarted ? undefined : instance.node.definition.isolate!.servers!.read;
    if (instance.templateFailure) throw instance.templateFailure;
    return remembered(
      states,
      instance.node.name,
      async () => read && callHook(read, instance, signal),
    );
  }

  async function chooseStart(instance: Instance): Promise<Start> {
    const { name: service, definition } = instance.node;
    const state = readSharedState(instance);
    if (instance.seed) return instance.seed;
    if (instance.isUnstarted) return 'nothing';
    if (!definition.init && definition.isolate!.servers!.read) {
      state.catch(() => {});
      return 'no init';
    }
    if ((await state) !== undefined) return 'no init';
    if (definition.init && !told.has(service))
      log.warn({ service }, 'Its state cannot be copied here, so its init runs for each copy.');
    told.add(service);
    return 'nothing';
  }

  async function serverCopy(instance: Instance, closers: (() => unknown)[]): Promise<PrivateCopy> {
    const { open } = instance.node.definition.isolate!.servers!;
    const state = await readSharedState(instance.original ?? instance);
    const own = createCopies(
      instance,
      log,
      open ? { open: (context, warn) => open(context, warn, state) } : WITHOUT_RESET,
    );
    closers.unshift(() => own.close({ drop: false }));
    return own.take();
  }

  async function start(group: Group): Promise<WorkerStack> {
    const named = (role: string): string[] =>
      [...group.keys()].filter((name) => group.get(name) === role);
    const copies: PrivateCopy[] = [];
    const instances: Instance[] = [];
    const closers: (() => unknown)[] = [];
    let isSpared = false;
    const taken = remembered(numbers, [...group.keys()][0]!, () => new Set<number>());
    let worker = 1;
    while (taken.has(worker)) worker++;
    taken.add(worker);
    closers.push(() => taken.delete(worker));
    const release = (): Promise<void> => closeAll(closers);
    try {
      const databases = new Map<string, Instance>();
      for (const name of named('database')) {
        await source.copies(name).noticeRestart();
        const copy = await source.copies(name).take();
        const original = shared.get(name)!;
        closers.unshift(copy.release);
        copies.push(copy);
        databases.set(name, {
          ...original,
          view: { ...original.view, resolved: copy.values },
          original,
        });
      }
      const starts = new Map<string, Start>();
      for (const name of named('server')) starts.set(name, await chooseStart(shared.get(name)!));
      // What a follower's `init` wrote to a shared service is in the copies once that has been renewed.
      const isRenewed = [...group.keys()].some((name) => renewed.has(name));
      for (const name of named('follower')) starts.set(name, isRenewed ? 'no init' : 'nothing');
      if (starts.size > 0) {
        const onReady = async (instance: Instance): Promise<void> => {
          if (group.get(instance.node.name) === 'server')
            copies.push(await serverCopy(instance, closers));
          instances.push(instance);
        };
        closers.unshift(
          await source.openBranch({
            shared,
            databases,
            starts,
            worker,
            onReady,
            isSpared: () => isSpared,
          }),
        );
      }
      const followers = instances.filter(({ node }) => group.get(node.name) === 'follower');
      if (followers.length > 0)
        await Promise.all(
          copies.flatMap((copy) => (copy.canCheckpoint ? copy.checkpoint(BASE) : [])),
        );
      const stubs = instances.filter(isRenewedInPlace);
      const programs = await startFollowing(source, followers, stubs);
      async function isIntact(): Promise<boolean> {
        await Promise.all(named('database').map((name) => source.copies(name).noticeRestart()));
        // A move brings back an app that has crashed.
        const units = instances.flatMap((each) =>
          each.units.filter((x) => !(followers.includes(each) && x.state?.() === 'ended')),
        );
        const running = await Promise.all(units.map(isRunning));
        return copies.every((copy) => copy.isAlive()) && !running.includes(false);
      }
      return {
        copies,
        instances,
        followers,
        canReset: copies.every((copy) => copy.canReset || stubs.includes(copy.instance)),
        moveTo: (position) =>
          programs.around(position, () => allSettled(copies.map((copy) => move(copy, position)))),
        isIntact,
        release,
        spare: () => void (isSpared = true),
      };
    } catch (error) {
      await release().catch(() => {});
      throw error;
    }
  }

  async function renew(service: string, isServer: boolean, hasJob: boolean): Promise<void> {
    const instance = shared.get(service)!;
    const { definition } = instance.node;
    if (instance.isUnstarted) return;
    await source.copies(service).renewTemplate();
    states.delete(service);
    if (definition.isolate!.prepare || isServer) renewed.add(service);
    if (!isServer || definition.isolate!.servers!.read) return;
    const obstacle = await (instance.saveSeed?.({ startsAgain: true }) ??
      'its files cannot be saved here');
    if (obstacle === undefined) return;
    renewed.delete(service);
    const lack = `Its copies lack what ${hasJob ? 'a job' : 'a global set-up'} writes to it, as ${obstacle}.`;
    const hint = 'Move that work into its init or its migrations.';
    if (hasJob) throw failure('INVALID_SPEC', `Service "${service}": ${lack}`, { service, hint });
    log.warn({ service }, `${lack} ${hint}`);
  }

  async function startShared(): Promise<SharedStack> {
    const idle = [...shared.values()].filter(({ isUnstarted }) => isUnstarted);
    const instances: Instance[] = [];
    const closers: (() => unknown)[] = [];
    if (idle.length > 0)
      closers.push(
        await source.openBranch({
          shared,
          databases: new Map(),
          starts: new Map(idle.map(({ node, seed }) => [node.name, seed ?? 'nothing'])),
          worker: 0,
          onReady: async (instance) => void instances.push(instance),
          isSpared: () => false,
        }),
      );
    const called = [...shared.values(), ...instances].filter(
      ({ node, isUnstarted }) => !isUnstarted && node.definition.isolate?.servers?.takesCalls,
    );
    const copies = await Promise.all(called.map((each) => serverCopy(each, closers)));
    return { copies, instances, release: () => closeAll(closers) };
  }
  return { start, startShared, renew };
}

/** A server of its own, as `box.isolate` gives it. */
export async function takeServer(stacks: Stacks, service: string): Promise<PrivateCopy> {
  const {
    copies: [copy],
    release,
  } = await stacks.start(new Map([[service, 'server']]));
  return { ...copy!, release };
}
