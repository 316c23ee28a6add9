import { readFileSync } from 'node:fs';
import { failure } from '../../algebra/errors.js';
import { graphOf } from '../../algebra/graph.js';
import type { Address } from '../../algebra/variables.js';
import { configIn, loadConfig } from '../../config/load.js';
import { appEnvOf } from '../../contracts/lending.js';
import { internalsOf, type Loan, type PrivateCopy } from '../../contracts/lending.js';
import type { Fence } from '../../fence/fence.js';
import type { Runner } from '../../index.js';
import { pathOf } from '../../interpreters/system/files.js';
import { defaultLogger } from '../../interpreters/system/log.js';
import { entriesOf } from '../../registry/registry.js';
import type { Granted, Reset, Terms } from './protocol.js';
import type { Expected } from './start.js';

/** One worker's copies. */
export interface Lease extends Loan {
  readonly granted: Granted;
}

/** The running services of a config. */
export interface Services {
  /** For a process that uses the shared services. */
  readonly fence: Fence;
  readonly ports: readonly number[];
  lease(terms: Terms): Promise<Lease>;
  resetOf(file: string): Reset;
  /** Warns of what the tests did past their copies. To be called when all workers have gone. */
  end(): Promise<void>;
  /** Says that a start from nothing would now give other services. */
  areOutdated(): Promise<boolean>;
}

/** A config, loaded. */
export interface Project {
  readonly inputs: readonly string[];
  start(): Promise<Services>;
  stop(failed: boolean): Promise<void>;
}

/** Loads the config at a path, or else that of the working directory. */
export async function projectAt(given: string | undefined, expected: Expected): Promise<Project> {
  const path = given ?? configIn(process.cwd());
  if (path === undefined) {
    throw failure('INVALID_SPEC', `There is no servicebox.config.ts in ${process.cwd()}.`, {
      hint: 'Write one that ends in "export default runner({ app, services, env })", or name yours in the option "config".',
    });
  }
  const config = await loadConfig(path);
  const text = readFileSync(path, 'utf8');
  const { options, derive, matchesSharedRun } = internalsOf(config);
  const graph = graphOf(options.services);
  if (graph._tag === 'Left') throw graph.left;
  const nodes = [...graph.right.nodes.values()];
  const keys = nodes.flatMap(({ definition }) => definition.init?.key ?? []);
  const box = derive(
    {},
    { shares: true, fenced: 'all', hasLateWrites: expected.hasGlobalSetUp || expected.hasRounds },
  );
  return {
    inputs: [path, ...keys.flatMap((key) => (typeof key === 'string' ? [] : pathOf(key.path)))],
    stop: (failed) => box.tearDown({ failed }),
    async start() {
      const services = await startLending(box, expected);
      // The comparison looks for the run where a worker would.
      Object.assign(process.env, internalsOf(box).handoff());
      const areOutdated = async (): Promise<boolean> =>
        readFileSync(path, 'utf8') !== text || !(await matchesSharedRun());
      return { ...services, areOutdated };
    },
  };
}

async function startLending(
  box: Runner,
  { workers = 1, hasGlobalSetUp = false }: Expected,
): Promise<Omit<Services, 'areOutdated'>> {
  const registry = await box.setUp();
  const { options, handoff, fenceFor } = internalsOf(box);
  const entries = entriesOf(registry);
  const shared = Object.fromEntries(entries.map(({ name }) => [name, registry.get(name)]));
  const ports = entries.flatMap(portsOf);
  const fenceWith = ({ copies = [], instances = [] }: Partial<Loan>): Fence => {
    const env = appEnvOf(options, {
      ...shared,
      ...Object.fromEntries(instances.map(({ node, view }) => [node.name, view.resolved])),
      ...Object.fromEntries(copies.map(({ service, values }) => [service, values])),
    });
    return fenceFor({ ...handoff(instances), ...env }, instances);
  };
  const fence = fenceWith({});

  const lender = internalsOf(box).lender();
  let lastRound = 0;
  let preparing: Promise<void> | undefined;
  const prepared = (): Promise<void> =>
    (preparing ??= lender.renewTemplates(hasGlobalSetUp).then(() => {
      for (let n = 0; n < workers; n++) lender.prepare();
    }));
  // A failure shows when a worker asks for copies.
  if (!hasGlobalSetUp) prepared().catch(() => {});
  const log = options.logger ?? defaultLogger();
  const warned = new Set<string>();

  function resetOf(file: string): Reset {
    const choice = options.reset;
    const reset = typeof choice === 'function' ? choice(file.replaceAll('\\', '/')) : choice;
    if (reset === 'test' || reset === 'file') return reset;
    const reason = `The runner's reset() must return 'test' or 'file', and gave ${String(reset)} for ${file}.`;
    throw failure('INVALID_SPEC', reason);
  }

  async function lease({ reset: ofPlugin, round = 0 }: Terms): Promise<Lease> {
    const choice = ofPlugin ?? options.reset ?? 'test';
    const reset = typeof choice === 'function' ? undefined : choice;
    if (round > lastRound)
      [lastRound, preparing] = [round, prepared().then(() => lender.renewTemplates(true))];
    await prepared();
    const loan = await lender.lend();
    const { copies } = loan;
    for (const copy of copies) {
      const { service } = copy;
      const warning = warningAbout(copy, reset !== 'file');
      if (warning === undefined || warned.has(service)) continue;
      warned.add(service);
      log.warn({ service }, warning);
    }
    try {
      const granted: Granted = {
        fence: fenceWith(loan),
        reset,
        ports: [...ports, ...loan.instances.flatMap(({ view }) => portsOf(view.address))],
        databasePorts: copies
          .filter(({ values }) => values.database !== undefined)
          .flatMap(({ instance }) => portsOf(instance.view.address)),
      };
      return { ...loan, granted };
    } catch (error) {
      loan.giveBack();
      throw error;
    }
  }
  return { fence, ports, lease, resetOf, end: lender.end };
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
