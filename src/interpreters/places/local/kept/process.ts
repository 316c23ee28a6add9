// A kept server outlives the process that started it, so all that is known of it is in its record.
import {
  closeSync,
  constants,
  fstatSync,
  openSync,
  readFileSync,
  readlinkSync,
  realpathSync,
  rmSync,
} from 'node:fs';
import { join } from 'node:path';
import { failure } from '../../../../algebra/errors.js';
import type { LogRequest } from '../../../engines/engine.js';
import { after, orAbort, scaled } from '../../../system/clock.js';
import type { Guard } from '../../../system/processes/guard.js';
import { judge, ownerOf } from '../../../system/processes/owner.js';
import { type Spawned, spawnProgram } from '../../../system/processes/spawn.js';
import { attempt, exists, processTable } from '../../../system/processes/table.js';
import { endTree, follow, signalAll, type Tree } from '../../../system/processes/tree.js';
import { readLogFile } from '../../../system/log-file.js';
import type { NextProgram, ProcessUnit } from '../../host/program.js';
import { removeFolder, STOP_TIMEOUT } from '../folder.js';
import { listFolders, isOwnFolder, type KeptServer, readRecord } from './records.js';

const POLL = 100;

/** The process that leads a server, found by its log, with a signal that ends any at once. Only Linux can tell. */
function writerOfLog(folder: string): Tree | undefined {
  const log = attempt(() => realpathSync(join(folder, 'log')));
  const writers = processTable()
    .all()
    .filter(({ pid }) => log && attempt(() => readlinkSync(`/proc/${pid}/fd/1`)) === log);
  const first = writers.find(({ parent }) => !writers.some(({ pid }) => pid === parent));
  return (
    first && {
      pid: first.pid,
      start: first.start,
      marker: 'SERVICEBOX_TREE_UNKNOWN',
      signal: 'SIGQUIT',
    }
  );
}

/** A server's processes, if it is running. */
export function treeOf({ process: last, folder }: KeptServer): Tree | undefined {
  if (last === undefined) return undefined;
  const [pid, start] = last.owner.split(':').slice(1).map(Number) as [number, number];
  const { state } = judge(last.owner);
  // After a new host name it is still there, and after a reboot another process may have its pid.
  const isSame = (): boolean =>
    processTable().one(pid)?.start === start &&
    (process.platform !== 'linux' || writerOfLog(folder)?.pid === pid);
  const isRunning = state === 'alive' || (state === 'unknown' && isSame());
  return isRunning ? { ...last, pid, start } : undefined;
}

async function end(tree: Tree | undefined): Promise<void> {
  if (tree === undefined || (await endTree(tree, scaled(STOP_TIMEOUT)))) return;
  throw failure('TEARDOWN_FAILED', `Could not end the server with pid ${tree.pid}.`);
}

/** Shuts a server down, if it is running. */
export const stopKept = (server: KeptServer): Promise<void> => end(treeOf(server));

/** Stops the server of a record, and removes its data and the record, whatever that holds. */
export async function removeKept(path: string): Promise<void> {
  const server = readRecord(path)?.server;
  if (server) await stopKept(server);
  const named = server && isOwnFolder(server.folder) ? [server.folder] : [];
  for (const folder of new Set([...named, ...listFolders(path)])) {
    await end(writerOfLog(folder));
    await removeFolder(folder);
  }
  rmSync(path, { force: true });
}

/** Removes the pid file of a server that is not running, if another process has its pid by now. */
export function removeStalePidFile({ folder }: KeptServer, name: string | undefined): void {
  if (name === undefined || writerOfLog(folder)) return;
  const pid = parseInt(attempt(() => readFileSync(join(folder, name), 'latin1')) ?? '');
  if (pid > 0 && exists(pid)) rmSync(join(folder, name));
}

/** The server's user could put a link in the log's place. */
const openLog = ({ folder }: KeptServer, flags: number): number =>
  openSync(join(folder, 'log'), flags | constants.O_CREAT | constants.O_NOFOLLOW, 0o600);

/** Gives a server's output from an offset. With `follow`, it goes on until the server has stopped. */
export async function readLog(
  server: KeptServer,
  request: LogRequest,
  onText: (text: string) => void,
  from = 0,
): Promise<void> {
  const isRunning = (): boolean => treeOf(server) !== undefined;
  await readLogFile(openLog(server, constants.O_RDONLY), isRunning, request, onText, from);
}

/** Where a unit finds its server's record, which another process may change. */
export interface RecordHolder {
  read(): KeptServer;
  change(changes: Partial<KeptServer>): void;
  /** Ends a process that is started, unless the server has been kept by then. */
  readonly guard: Guard;
}

/** The controls of a kept server's process. */
export function keptProcess({ read, change, guard }: RecordHolder, next: NextProgram): ProcessUnit {
  let spawned: Spawned | undefined;
  let logStart = 0;
  const send = (name: NodeJS.Signals) => async (): Promise<void> => {
    const tree = treeOf(read());
    if (tree) signalAll(follow(tree)(), name);
  };
  const noting: Guard['process'] = (tree) => {
    const { pid, start, marker, signal } = tree;
    if (pid !== undefined) change({ process: { owner: ownerOf(pid, start), marker, signal } });
    return guard.process(tree);
  };
  const untilStopped = (): Promise<void> =>
    new Promise((resolve) => {
      const look = (): unknown => (treeOf(read()) ? after(POLL, look, { unref: true }) : resolve());
      look();
    });
  return {
    alias: read().service,
    startMark: async () => read().process?.owner,
    logs: (request, onText) => readLog(read(), request, onText, request.sinceStart ? logStart : 0),
    async wait(signal) {
      // Only a process's parent learns its exit code.
      const exit = spawned?.exited ?? untilStopped().then(() => ({ exitCode: 1 }));
      return { ...(await orAbort(exit, signal)), outOfMemory: false };
    },
    async start() {
      if (treeOf(read())) return false;
      const outputFile = openLog(read(), constants.O_WRONLY | constants.O_APPEND);
      logStart = fstatSync(outputFile).size;
      const program = { ...next(), outputFile, input: '', onOutput() {} };
      spawned = await spawnProgram({ ...program, guard: { ...guard, process: noting } }).finally(
        () => closeSync(outputFile),
      );
      return true;
    },
    async stop() {
      await spawned?.stop(scaled(STOP_TIMEOUT));
      await stopKept(read());
    },
    pause: send('SIGSTOP'),
    resume: send('SIGCONT'),
  };
}
