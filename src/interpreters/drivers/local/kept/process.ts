// A kept server outlives the process that started it, so all that is known of it is in its record.
import { closeSync, constants, fstatSync, openSync, readSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { StringDecoder } from 'node:string_decoder';
import { failure } from '../../../../algebra/errors.js';
import type { LogRequest } from '../../../engines/engine.js';
import { after, orAbort, scaled, sleep } from '../../../system/clock.js';
import type { Guard } from '../../../system/processes/guard.js';
import { judge, ownerOf } from '../../../system/processes/owner.js';
import { type Spawned, spawnProgram } from '../../../system/processes/spawn.js';
import { endTree, follow, signalAll, type Tree } from '../../../system/processes/tree.js';
import { lastLines, LOG_LIMIT } from '../../../system/text.js';
import type { NextProgram, ProcessUnit } from '../../host/program.js';
import { removeFolder, STOP_TIMEOUT } from '../folder.js';
import { hasOwnFolder, type KeptServer, recordFileOf } from './records.js';

const POLL = 100;

/** A server's processes, if it is running. */
export function treeOf({ process: last }: KeptServer): Tree | undefined {
  const verdict = last && judge(last.owner);
  if (verdict?.state !== 'alive') return undefined;
  return { ...last!, pid: verdict.pid, start: Number(last!.owner.split(':')[2]) };
}

/** Shuts a server down, if it is running. */
export async function stopKept(server: KeptServer): Promise<void> {
  const tree = treeOf(server);
  if (tree === undefined || (await endTree(tree, scaled(STOP_TIMEOUT)))) return;
  throw failure('TEARDOWN_FAILED', `Could not end "${server.service}" (pid ${tree.pid}).`);
}

/** Stops a server, and removes its data and its record. */
export async function removeKept(server: KeptServer): Promise<void> {
  await stopKept(server);
  if (hasOwnFolder(server)) await removeFolder(server.folder);
  rmSync(recordFileOf(server.app, server.service), { force: true });
}

/** The server's user could put a link in the log's place. */
const openLog = ({ folder }: KeptServer, flags: number): number =>
  openSync(join(folder, 'log'), flags | constants.O_CREAT | constants.O_NOFOLLOW, 0o600);

/** Gives a server's output from an offset. With `follow`, it goes on until the server has stopped. */
export async function readLog(
  server: KeptServer,
  { follow: follows, tail, signal }: LogRequest,
  onText: (text: string) => void,
  from = 0,
): Promise<void> {
  const [file, decoder] = [openLog(server, constants.O_RDONLY), new StringDecoder()];
  let at = Math.max(from, fstatSync(file).size - LOG_LIMIT);
  function more(): string {
    const bytes = Buffer.alloc(Math.max(0, fstatSync(file).size - at));
    at += readSync(file, bytes, 0, bytes.length, at);
    return decoder.write(bytes);
  }
  try {
    onText(tail === undefined ? more() : lastLines(more(), tail));
    while (follows && treeOf(server)) await sleep(POLL, signal).then(() => onText(more()));
  } finally {
    closeSync(file);
  }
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
