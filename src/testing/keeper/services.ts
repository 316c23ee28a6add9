// The running services of a config, as the workers of a test run borrow them.
import { failure } from '../../algebra/errors.js';
import type { Address } from '../../algebra/variables.js';
import { aboutUnfinished, appEnvOf, internalsOf } from '../../contracts/lending.js';
import type { Lease, PrivateCopy } from '../../contracts/lending.js';
import type { Fence } from '../../fence/fence.js';
import type { Runner } from '../../index.js';
import { defaultLogger } from '../../interpreters/system/log.js';
import { entriesOf } from '../../registry/registry.js';
import { aboutOwnCleaning, type Lap } from './own-cleaning.js';
import type { LeaseDetails, Reset, LeaseOptions } from './protocol.js';
import type { Expected } from './start.js';

/** One worker's copies. */
export interface WorkerLease extends Lease {
  readonly granted: LeaseDetails;
  addLap(lap: Lap): void;
}

/** The running services of a config. */
export interface Services {
  /** For a process that uses the shared services. */
  readonly fence: Fence;
  readonly ports: readonly number[];
  /** That fence, once the services that only workers run have a shared instance too. */
  startShared(): Promise<Fence>;
  /** The shared servers that take calls, for a set-up. */
  sharedCopies(): Promise<readonly PrivateCopy[]>;
  lease(leaseOptions: LeaseOptions): Promise<WorkerLease>;
  resetOf(file: string): Reset;
  /** Each value that a variable has been given. */
  valuesOf(name: string): string[];
  /** Throws if the tests wrote past their copies. To be called when all workers have gone. */
  end(): Promise<void>;
}

/** Sets a runner up, unless it is up, and begins to make the first copies. */
export async function startLending(
  box: Runner,
  { workers = 1, lateWrites }: Expected,
): Promise<Services> {
  const registry = await box.setUp();
  const { options, handoff, fenceFor } = internalsOf(box);
  const lender = internalsOf(box).lender();
  const log = options.logger ?? defaultLogger();
  const entries = entriesOf(registry);
  const shared = Object.fromEntries(entries.map(({ name }) => [name, registry.get(name)]));
  const ports = entries.flatMap(portsOf);

  const given = new Map<string, Set<string>>();
  function fenceWith({ copies = [], instances = [] }: Partial<Lease>): Fence {
    const env = appEnvOf(options, {
      ...shared,
      ...Object.fromEntries(instances.map(({ node, view }) => [node.name, view.resolved])),
      ...Object.fromEntries(copies.map(({ service, values }) => [service, values])),
    });
    for (const [name, value] of Object.entries(env))
      if (value !== undefined) given.set(name, (given.get(name) ?? new Set<string>()).add(value));
    return fenceFor({ ...handoff(instances), ...env }, instances);
  }
  const fence = fenceWith({});

  const said = new Set<string>();
  function warnOnce(service: string | undefined, message: string | undefined): void {
    if (message === undefined || said.has(`${service} ${message}`)) return;
    said.add(`${service} ${message}`);
    log.warn(service === undefined ? {} : { service }, message);
  }
  const unreset = await lender.unresetServices();
  if (unreset.length > 0) {
    const names = unreset.map((name) => `"${name}"`).join(', ');
    log.info({}, `All tests share ${names}, with no reset. isolate: false says so on purpose.`);
  }

  let lastRound = 0;
  let preparing: Promise<void> | undefined;
  let first: Promise<unknown> | undefined;
  const prepared = (): Promise<void> =>
    (preparing ??= lender.renewTemplates(lateWrites === 'global set-up').then(() => {
      // After a set-up project they would be out of date.
      const count = lateWrites === 'set-up project' ? 0 : workers;
      const stacks = Array.from({ length: count }, () => lender.prepare());
      first = stacks[0];
      void Promise.allSettled(stacks);
    }));
  // What cannot start then fails the run once, and not each of its files.
  if (lateWrites !== 'global set-up') await prepared().then(() => first);

  let late: ReturnType<typeof lender.startShared> | undefined;
  async function startRound(): Promise<void> {
    const stopping = late;
    late = undefined;
    await (await stopping?.catch(() => undefined))?.release();
    await lender.renewTemplates(true);
  }

  const laps = { total: 0, cleaning: 0 };
  function addLap({ total, cleaning }: Lap): void {
    laps.total += total;
    laps.cleaning += cleaning;
  }

  async function grantLease({ reset: ofPlugin, round = 0 }: LeaseOptions): Promise<WorkerLease> {
    const choice = ofPlugin ?? options.reset ?? 'test';
    const reset = typeof choice === 'function' ? undefined : choice;
    if (round > lastRound) preparing = prepared().then(startRound);
    lastRound = Math.max(lastRound, round);
    await prepared();
    const lease = await lender.lend();
    for (const copy of lease.copies) warnOnce(copy.service, warningAbout(copy, reset !== 'file'));
    try {
      const databases = lease.copies.filter(({ values }) => values.database !== undefined);
      const granted: LeaseDetails = {
        fence: fenceWith(lease),
        reset,
        canStray: lease.canStray,
        ports: [...ports, ...lease.instances.flatMap(({ view }) => portsOf(view.address))],
        databasePorts: databases.flatMap(({ instance }) => portsOf(instance.view.address)),
      };
      const moveTo: Lease['moveTo'] = (position) => {
        warnOnce(undefined, position.unfinished && aboutUnfinished(position.unfinished));
        return lease.moveTo(position);
      };
      return { ...lease, granted, moveTo, addLap };
    } catch (error) {
      lease.giveBack();
      throw error;
    }
  }

  function resetOf(file: string): Reset {
    const choice = options.reset;
    const reset = typeof choice === 'function' ? choice(file.replaceAll('\\', '/')) : choice;
    if (reset === 'test' || reset === 'file') return reset;
    const reason = `The runner's reset() must return 'test' or 'file', and gave ${String(reset)} for ${file}.`;
    throw failure('INVALID_SPEC', reason);
  }

  return {
    fence,
    ports,
    lease: grantLease,
    resetOf,
    startShared: async () =>
      fenceWith({ instances: (await (late ??= lender.startShared())).instances }),
    sharedCopies: async () => (await late)?.copies ?? [],
    valuesOf: (name) => [...(given.get(name) ?? [])],
    end() {
      const advice = aboutOwnCleaning(laps);
      if (advice) log.info({}, advice);
      return lender.end();
    },
  };
}

const portsOf = ({ endpoints }: Address): number[] => endpoints.map(({ port }) => port);

/** Says where a copy falls short of a clean start for each test, if it does. */
function warningAbout(
  { canReset, canCheckpoint, instance }: PrivateCopy,
  resetsTests: boolean,
): string | undefined {
  // A new server for each file is what isolate: 'server' promises for such a service.
  if (!canReset && instance.original) return undefined;
  if (!canReset)
    return 'Its copies cannot be reset, so the tests of a file share one, as do files that share their modules. Give its isolator a "reset" function.';
  if (canCheckpoint || !resetsTests) return undefined;
  return 'Its copies have no checkpoints, so what import-time code writes is lost, and the tests of a suite with a beforeAll hook share their state. Give its isolator "checkpoint" and "dropCheckpoint" functions.';
}
