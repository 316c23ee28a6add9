import { spawn } from 'node:child_process';
import { mkdirSync, rmSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { newFolderPath, removeAbandoned } from '../../contracts/lending.js';
import {
  type Contact,
  errorOf,
  IN_KEEPER,
  type LateWrites,
  type Question,
  type Report,
} from './protocol.js';

/** Where a project is. */
export interface ProjectPaths {
  /** The folder to which the config's paths relate. */
  readonly root: string;
  /** The absolute path of the config file. Default: the one in `root`. */
  readonly config?: string | undefined;
}

/** What is known of a test run before it starts. */
export interface Expected {
  /** How many sets of copies to make before any is asked for. */
  readonly workers?: number;
  readonly lateWrites?: LateWrites;
}

/** The keeper's one argument. */
export interface Launch extends Expected {
  readonly address: string;
  readonly folder: string;
  readonly config: string | undefined;
}

/** A keeper, for the process that started it. */
export interface Keeper {
  /** Good at once: a worker waits until the services are up. */
  readonly contact: Contact;
  /** Never rejects. After a failure the keeper stays, and tells each worker of it. */
  readonly started: Promise<Report>;
  isOutdated(): Promise<boolean>;
  stop(): Promise<void>;
}

/** The path of a built file that lies beside the one that is running. */
export const builtFile = (name: string): string => {
  const here = import.meta.url;
  return fileURLToPath(new URL(name, here));
};

/** Makes a folder that only its owner can enter, and gives the address at which a keeper may listen there. */
export function makeKeeperFolder(): { folder: string; address: string } {
  const folder = newFolderPath();
  mkdirSync(folder, { mode: 0o700 });
  const isWindows = process.platform === 'win32';
  const address = isWindows ? `\\\\.\\pipe\\${basename(folder)}` : join(folder, 'socket');
  return { folder, address };
}

/** Starts a keeper. It removes its services when this process ends, however that happens. */
export function startKeeper({ root, config }: ProjectPaths, expected: Expected = {}): Keeper {
  const { folder, address } = makeKeeperFolder();
  // Those of test runners that were killed together with their keepers.
  void removeAbandoned();
  const launch: Launch = { address, folder, config, ...expected };
  const child = spawn(process.execPath, [builtFile('keeper.js'), JSON.stringify(launch)], {
    cwd: root,
    env: { ...process.env, [IN_KEEPER]: '1' },
    stdio: ['ignore', 2, 2, 'ipc'],
    serialization: 'json',
    // A signal to the whole process group then leaves it to tear down in order.
    detached: true,
    windowsHide: true,
  });
  const ended = new Promise<Report>((resolve) => {
    const end = (how: string): void => {
      rmSync(folder, { recursive: true, force: true });
      resolve({ failure: { message: `The process that runs the services of ${root} ${how}.` } });
    };
    child.on('error', (error) => end(`failed: ${error.message}`));
    child.on('exit', (code, signal) => end(`ended with ${signal ?? `code ${code}`}`));
  });

  let waiting = 0;
  async function holdingOn<A>(work: Promise<A>): Promise<A> {
    if (waiting++ === 0) [child, child.channel].forEach((each) => each?.ref?.());
    const result = await work;
    if (--waiting === 0) [child, child.channel].forEach((each) => each?.unref?.());
    return result;
  }
  function nextReport(question?: Question): Promise<Report> {
    const answer = new Promise<Report>((resolve) => child.once('message', resolve));
    if (question && child.connected) child.send(question, () => {});
    return holdingOn(Promise.race([answer, ended]));
  }

  let stopping: Promise<void> | undefined;
  async function stop(): Promise<void> {
    // Vitest and node:test have set the exit code by now, if a test failed.
    const { failure } = await nextReport(process.exitCode ? 'stop after failure' : 'stop');
    await holdingOn(ended);
    if (failure) throw errorOf(failure);
  }
  return {
    contact: { address, pid: child.pid ?? 0 },
    started: nextReport(),
    isOutdated: async () => (await nextReport('check')).outdated ?? true,
    stop: () => (stopping ??= stop()),
  };
}

/** Waits until a keeper's services are up. After a failure it stops the keeper, and throws. */
export async function whenUp(keeper: Keeper): Promise<Report> {
  const report = await keeper.started;
  if (report.failure === undefined) return report;
  await keeper.stop().catch(() => {});
  throw errorOf(report.failure);
}
