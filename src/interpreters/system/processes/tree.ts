import { execFile, spawnSync } from 'node:child_process';
import { promisify } from 'node:util';
import { now, sleep } from '../clock.js';
import { attempt, exists, type ProcessInfo, processTable } from './table.js';

/** Identifies a program that we started, and all that it starts. */
export interface Tree {
  /** An environment variable that they inherit. It finds those that left both group and parent. */
  readonly marker: string;
  /** The group's leader. Absent until it has been spawned. */
  readonly pid?: number | undefined;
  /** The leader's start, where the system tells it. */
  readonly start?: number | undefined;
  /** What asks a server to end, which then ends its own children. Default: SIGTERM, to all. */
  readonly signal?: NodeJS.Signals | undefined;
  /** On Windows, the command that does so. */
  readonly shutdown?: readonly string[] | undefined;
  /** The descendants that have been seen outside the group. */
  readonly strays?: readonly (readonly [pid: number, start: number])[];
}

/** In a watchdog's command line. One that a host process started must outlive it, to clean up. */
export const WATCHDOG_NAME = 'servicebox-watchdog';

/** How long a process may take to go after SIGKILL. */
const KILL_PATIENCE = 5000;

/**
 * Returns a function that lists what to signal: the group as a negative pid, and each descendant
 * outside it. It remembers whom it saw, since a child loses its link when its parent ends. `onStrays`
 * gets the tree with those descendants whenever there is a new one, and before any is signalled.
 */
export function follow(
  tree: Tree,
  table = processTable(),
  onStrays: (tree: Tree) => void = () => {},
): () => number[] {
  const seen = new Map<number, number>(tree.strays);
  const reported = new Map<number, number>(tree.strays);
  // As a target of `kill`, 0 would mean our own group, and -1 every process.
  const leader = tree.pid !== undefined && tree.pid > 1 ? tree.pid : undefined;
  return () => {
    const all = table.all();
    if (all.length === 0) return leader !== undefined && exists(-leader) ? [-leader] : [];
    const byPid = new Map(all.map((each) => [each.pid, each]));
    // A pid is not given out again while a group has it, so a new holder means the group is gone.
    const holder = leader === undefined ? undefined : byPid.get(leader);
    const group = holder !== undefined && holder.start !== tree.start ? undefined : leader;

    const verdicts = new Map<number, boolean>();
    const belongs = (each: ProcessInfo | undefined): boolean => {
      if (each === undefined || each.start < (tree.start ?? 0)) return false;
      if (each.group === group || seen.get(each.pid) === each.start) return true;
      if (!verdicts.has(each.pid)) {
        verdicts.set(each.pid, false);
        const related = belongs(byPid.get(each.parent)) || table.hasVariable(each.pid, tree.marker);
        verdicts.set(each.pid, related && !isWatchdog(table.commandLine(each.pid)));
      }
      return verdicts.get(each.pid) === true;
    };
    const members = all.filter((each) => !each.zombie && belongs(each));
    for (const { pid, start } of members) seen.set(pid, start);
    const strays = members.filter((each) => each.group !== group);
    if (strays.some(({ pid, start }) => reported.get(pid) !== start)) {
      for (const { pid, start } of strays) reported.set(pid, start);
      onStrays({ ...tree, strays: strays.map(({ pid, start }) => [pid, start]) });
    }
    return [...new Set(members.map((each) => (each.group === group ? -group : each.pid)))];
  };
}

const isWatchdog = (commandLine: string): boolean => commandLine.includes(` ${WATCHDOG_NAME}`);

/** Sends a signal to those that are still there. */
export function signalAll(targets: readonly number[], signal: NodeJS.Signals): void {
  for (const target of targets) attempt(() => process.kill(target, signal));
}

/** A server's children may take its signal for another order, as Postgres 18's checkpointer does. */
function firstToAsk({ pid, signal }: Tree, all: readonly number[]): readonly number[] {
  if (signal === undefined || pid === undefined || !all.includes(-pid)) return all;
  return exists(pid) && !processTable().one(pid)?.zombie ? [pid] : all;
}

/** Sends SIGTERM, and SIGKILL after the grace period. Resolves with whether all have ended. */
export async function endTree(tree: Tree, grace: number, targets = follow(tree)): Promise<boolean> {
  if (process.platform === 'win32') return endOnWindows(tree, grace);
  let left = targets();
  signalAll(firstToAsk(tree, left), tree.signal ?? 'SIGTERM');
  // A paused process cannot handle a signal until it is resumed.
  signalAll(left, 'SIGCONT');
  const killAt = now() + grace;
  let firstKill: number | undefined;
  for (let pause = 2; left.length > 0; pause = Math.min(pause * 2, 50)) {
    if (now() >= killAt) {
      firstKill ??= now();
      if (now() > firstKill + KILL_PATIENCE) return false;
      signalAll(left, 'SIGKILL');
    }
    await sleep(pause);
    left = targets();
  }
  return true;
}

/** Runs a server's own shutdown command, and waits for the server if that was accepted. */
async function shutDown(
  { pid, shutdown: [file, ...words] = [] }: Tree,
  grace: number,
): Promise<void> {
  if (file === undefined || grace === 0) return;
  const deadline = now() + grace;
  await promisify(execFile)(file, words, { windowsHide: true, timeout: Math.ceil(grace) });
  while (pid !== undefined && exists(pid) && now() < deadline) await sleep(20);
}

async function endOnWindows(tree: Tree, grace: number): Promise<boolean> {
  const { pid } = tree;
  await shutDown(tree, grace).catch(() => {});
  if (pid === undefined || !exists(pid)) return true;
  const options = { stdio: 'ignore', windowsHide: true, timeout: 30_000 } as const;
  return (
    spawnSync('taskkill', ['/pid', String(pid), '/T', '/F'], options).status === 0 || !exists(pid)
  );
}
