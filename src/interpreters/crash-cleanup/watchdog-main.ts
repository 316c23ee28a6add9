// The watchdog program. It reads a journal until its input ends, and sees to the open duties.
// With --hurry its owner is waiting to exit, and another watchdog takes over what is left.
import { rm } from 'node:fs/promises';
import { text } from 'node:stream/consumers';
import type { Json } from '../../algebra/data.js';
import { databaseCleanupPath, load } from '../../installation.js';
import { after, scaled } from '../system/clock.js';
import { engineFromHandle } from '../engines/choose.js';
import { endTree } from '../system/processes/tree.js';
import { type Duty, openDuties } from './journal.js';
import { reap } from './reap.js';

/** From SIGTERM to SIGKILL. */
const GRACE = 1000;
/** A server that is killed leaves its shared memory behind, so it gets longer. */
const SERVER_GRACE = 10_000;
const PATIENCE = process.argv.includes('--hurry') ? 1500 : 20_000;
const LIFE = 300_000;

const log = { debug() {}, info() {}, warn() {} };

function emptyEngines(duties: readonly Duty[]): Promise<boolean>[] {
  const runsByEngine = new Map<string, Set<string>>();
  for (const duty of duties) {
    if (duty.kind !== 'run') continue;
    const engine = JSON.stringify(duty.engine);
    runsByEngine.set(engine, (runsByEngine.get(engine) ?? new Set<string>()).add(duty.run));
  }
  return Array.from(runsByEngine, ([engine, runs]) => {
    const inFlight = duties.flatMap((duty) =>
      duty.kind === 'create' && runs.has(duty.run) ? duty.name : [],
    );
    const handle = JSON.parse(engine) as Json;
    return reap(
      () => engineFromHandle(handle).connect({ log }),
      { runs, inFlight },
      scaled(PATIENCE),
    );
  });
}

async function removeDatabases(handle: Json): Promise<boolean> {
  type Cleanup = { removeDatabases(handle: Json, patience: number): Promise<boolean> };
  return load<Cleanup>(databaseCleanupPath()).removeDatabases(handle, scaled(PATIENCE));
}

async function main(): Promise<void> {
  // Whatever ends the owner may signal all its descendants too.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => {});
  const duties = openDuties(await text(process.stdin));
  after(scaled(LIFE), () => process.exit(1));
  const trees = duties.flatMap((duty) => (duty.kind === 'process' ? duty.tree : []));
  const endings = trees.map((tree) => endTree(tree, scaled(tree.signal ? SERVER_GRACE : GRACE)));
  const removeFolder = async (path: string): Promise<boolean> => {
    await Promise.allSettled(endings);
    await rm(path, { recursive: true, force: true, maxRetries: 3 });
    return true;
  };
  const results = await Promise.allSettled([
    ...endings,
    ...duties.flatMap((duty) => (duty.kind === 'folder' ? removeFolder(duty.path) : [])),
    ...emptyEngines(duties),
    ...duties.flatMap((duty) => (duty.kind === 'databases' ? removeDatabases(duty.handle) : [])),
  ]);
  process.exit(results.every((result) => result.status === 'fulfilled' && result.value) ? 0 : 1);
}

void main();
