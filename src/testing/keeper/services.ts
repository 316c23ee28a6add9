import { readFileSync } from 'node:fs';
import { configIn, loadConfig } from '../../config/load.js';
import type { Runner } from '../../index.js';
import { appEnvOf, defaultLogger, entriesOf, failure, graphOf } from '../../internal.js';
import { internalsOf, mapValues, pathOf } from '../../internal.js';
import type { Variables } from '../../variables/pin.js';
import { apply, lenderOf, type Loan, shortfallOf } from './copies.js';
import { type MissWatch, watchMisses } from './misses.js';
import type { CopyAddress, Granted, Step } from './protocol.js';

/** One worker's copies. */
export interface Lease {
  readonly granted: Granted;
  step(step: Step): Promise<void>;
  end(): void;
}

/** The running services of a config. */
export interface Services {
  readonly variables: Variables;
  readonly misses: MissWatch;
  lease(resetsTests: boolean): Promise<Lease>;
  /** Says that a start from nothing would now give other services. */
  areOutdated(): Promise<boolean>;
}

/** A config, loaded. */
export interface Project {
  readonly inputs: readonly string[];
  start(workers: number): Promise<Services>;
  stop(failed: boolean): Promise<void>;
}

/** Loads the config at a path, or else that of the working directory. */
export async function projectAt(given: string | undefined): Promise<Project> {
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
  const box = derive({}, { shares: true });
  const copied = nodes.filter(({ definition }) => definition.isolate).map(({ name }) => name);
  return {
    inputs: [path, ...keys.flatMap((key) => (typeof key === 'string' ? [] : pathOf(key.path)))],
    stop: (failed) => box.tearDown({ failed }),
    async start(workers) {
      const services = await startLending(box, copied, workers);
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
  copied: readonly string[],
  workers: number,
): Promise<Omit<Services, 'areOutdated'>> {
  const registry = await box.setUp();
  const { options, handoff } = internalsOf(box);
  const entries = entriesOf(registry);
  const shared = Object.fromEntries(entries.map(({ name }) => [name, registry.get(name)]));
  const ports = entries.flatMap(({ endpoints }) => endpoints.map(({ port }) => port));
  const variablesWith = (loans: readonly Loan[]): Variables => {
    const own = Object.fromEntries(loans.map(({ service, copy }) => [service, copy]));
    const env = appEnvOf(options, { ...shared, ...own });
    return { ...handoff(), ...mapValues(env, (value) => value ?? null) };
  };
  const variables = variablesWith([]);

  const lenders = new Map(copied.map((name) => [name, lenderOf(box, name)]));
  for (let n = 0; n < workers; n++) lenders.forEach((lender) => lender.prepare());
  const log = options.logger ?? defaultLogger();
  const warned = new Set<string>();
  const misses = watchMisses(entries, Object.keys(appEnvOf(options, shared)), log);
  const addressOf = ({ service, copy }: Loan): CopyAddress => {
    const { database } = copy as { database?: unknown };
    const { endpoints } = entries.find(({ name }) => name === service)!;
    return {
      ports: endpoints.map(({ port }) => port),
      database: typeof database === 'string' ? database : undefined,
    };
  };

  async function lease(resetsTests: boolean): Promise<Lease> {
    const loans: Loan[] = [];
    const end = (): void => loans.splice(0).forEach((x) => lenders.get(x.service)!.takeBack(x));
    try {
      await allSettled([...lenders.values()].map(async (each) => loans.push(await each.lend())));
      for (const loan of loans) {
        const shortfall = shortfallOf(loan, resetsTests);
        if (shortfall === undefined || warned.has(loan.service)) continue;
        warned.add(loan.service);
        log.warn({ service: loan.service }, shortfall);
      }
      const step = (next: Step): Promise<void> => allSettled(loans.map((x) => apply(x, next)));
      if (loans.length > 0) misses.lent();
      const [{ usualPorts }, copies] = [misses, loans.map(addressOf)];
      return { granted: { variables: variablesWith(loans), ports, usualPorts, copies }, step, end };
    } catch (error) {
      end();
      throw error;
    }
  }
  return { variables, misses, lease };
}

/** Waits for all, and then throws the first failure. */
async function allSettled(work: readonly Promise<unknown>[]): Promise<void> {
  for (const result of await Promise.allSettled(work))
    if (result.status === 'rejected') throw result.reason;
}
