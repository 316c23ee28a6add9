// Runs one command of a project for a while, and says what its tests did.
import { randomBytes } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join, relative, resolve } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { fencedEnv } from '../../fence/fence.js';
import { everyProtocol } from '../../fence/protocols.js';
import type { Refusal } from '../../fence/rules.js';
import { TRIAL, type TrialEvent } from '../../fence/trial.js';
import { now, scaled, sleep } from '../../interpreters/system/clock.js';
import { noGuard } from '../../interpreters/system/processes/guard.js';
import { currentOwnerInName } from '../../interpreters/system/processes/owner.js';
import { spawnProgram } from '../../interpreters/system/processes/spawn.js';
import { parseJsonLines } from '../../json-lines.js';

/** After this long, a sample ends as soon as a file has. */
const SAMPLE_TIME = 30_000;
const LONGEST = 180_000;
const TIME_TO_STOP = 20_000;
const KEPT_OUTPUT = 20_000;

/** What one test file did. */
export interface FileResult {
  readonly path: string;
  readonly tests: number;
  /** The message of each failure. */
  readonly causes: readonly string[];
}

/** What a command did. */
export interface Outcome {
  /** Absent where it was stopped. */
  readonly status: number | undefined;
  /** Those that ran to their end, or in which something failed. */
  readonly files: readonly FileResult[];
  readonly refusals: readonly Refusal[];
  /** The end of what it wrote. */
  readonly output: string;
}

/** How a command is tried. */
export interface Conditions {
  /** The root of the project's workspace, whose programs it finds too. */
  readonly root: string;
  /** Whether the first files are enough. */
  readonly isSample: boolean;
  /** True for a command that starts no servers, and so brings no fence of its own. */
  readonly isWithoutServers: boolean;
  readonly signal: AbortSignal;
}

/** Sums the events up. `status` is absent for a command that has not ended. */
export function outcomeOf(
  events: readonly TrialEvent[],
  status: number | undefined,
  output: string,
): Outcome {
  const files = new Map<string, { tests: number; causes: string[]; hasEnded: boolean }>();
  const refusals = new Map<string, Refusal>();
  const fileAt = (path: string): { tests: number; causes: string[]; hasEnded: boolean } =>
    files.get(path) ?? files.set(path, { tests: 0, causes: [], hasEnded: false }).get(path)!;
  for (const event of events) {
    if ('testIn' in event) fileAt(event.testIn).tests += 1;
    if ('endOf' in event) fileAt(event.endOf).hasEnded = true;
    // A runner that ends well has expected its failures, or has tried again.
    if ('failureIn' in event && status !== 0) fileAt(event.failureIn).causes.push(event.cause);
    if ('refusal' in event && !refusals.has(event.refusal.address))
      refusals.set(event.refusal.address, event.refusal);
  }
  const results = [...files].flatMap(([path, { tests, causes, hasEnded }]) => {
    const isWhole = tests > 0 && (hasEnded || status !== undefined);
    return isWhole || causes.length > 0 ? { path: path && relative('.', path), tests, causes } : [];
  });
  return { status, files: results, refusals: [...refusals.values()], output };
}

/** Whether all that was seen went well, and something was seen. */
export const hasPassed = ({ status, files, refusals }: Outcome): boolean =>
  refusals.length === 0 &&
  (status === undefined
    ? files.length > 0 && files.every(({ causes }) => causes.length === 0)
    : status === 0);

/** Whether a run has told its user to get a program for the local engine. */
export const lacksProgram = ({ output }: Outcome): boolean =>
  output.includes('"servicebox install"');

/** A line of a script as a command. */
export const throughShell = (line: string): string[] =>
  process.platform === 'win32' ? ['cmd', '/d', '/s', '/c', line] : ['sh', '-c', line];

/** The variables of a process that may reach no server at all. */
function emptyFence(refusals: string): Record<string, string | undefined> {
  const folder = process.cwd();
  const nothing = { own: [], users: {}, redirects: [], allow: [] };
  const rules = { ...nothing, servers: everyProtocol(), folder, refusals };
  return fencedEnv({ variables: {}, rules });
}

/** Runs a command until it ends, or until it has shown enough. */
export async function tryCommand(
  command: readonly string[],
  { root, isSample, isWithoutServers, signal }: Conditions,
): Promise<Outcome> {
  // With such a name, a file is swept up if this process is killed.
  const newPath = (): string =>
    join(tmpdir(), `servicebox-${randomBytes(12).toString('hex')}-${currentOwnerInName()}`);
  const [record, refusals] = [newPath(), newPath()];
  const programs = ['.', root].map((folder) => resolve(folder, 'node_modules/.bin'));
  const env = {
    ...(isWithoutServers && emptyFence(refusals)),
    [TRIAL]: record,
    PATH: [...programs, process.env.PATH].join(delimiter),
  };
  let output = '';
  let status: number | undefined;
  function soFar(): Outcome {
    const events = parseJsonLines<TrialEvent>(readFileSync(record, 'utf8'), () => {});
    return outcomeOf(events, status, stripVTControlCharacters(output));
  }

  writeFileSync(record, '', { flag: 'wx', mode: 0o600 });
  const running = await spawnProgram({
    command,
    env,
    workingDir: undefined,
    guard: noGuard,
    input: '',
    stopSignal: 'SIGINT',
    onOutput: (bytes) => (output = (output + bytes.toString()).slice(-KEPT_OUTPUT)),
  });
  try {
    void running.exited.then(({ exitCode }) => (status = exitCode));
    const start = now();
    const hasTaken = (time: number): boolean => now() - start > scaled(time);
    const hasShownEnough = ({ files, refusals }: Outcome): boolean =>
      files.length + refusals.length > 0;
    while (status === undefined && !hasTaken(LONGEST)) {
      if (isSample && hasTaken(SAMPLE_TIME) && hasShownEnough(soFar())) break;
      await sleep(100, signal);
    }
    return soFar();
  } finally {
    await running.stop(scaled(TIME_TO_STOP));
    for (const path of [record, refusals]) rmSync(path, { force: true });
  }
}
