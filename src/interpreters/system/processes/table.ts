import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';

/** What the system says about one process. */
export interface ProcessInfo {
  readonly pid: number;
  readonly parent: number;
  readonly group: number;
  /** When it started, in the system's own unit. It tells two holders of one pid apart. */
  readonly start: number;
  /** It has ended, and waits for its parent to take note. */
  readonly zombie: boolean;
}

/** A view of this machine's processes. What it cannot see, it leaves out. */
export interface ProcessTable {
  one(pid: number): ProcessInfo | undefined;
  all(): ProcessInfo[];
  /** Whether a process was started with this environment variable. */
  hasVariable(pid: number, name: string): boolean;
  commandLine(pid: number): string;
}

/** The result of a question that the system may refuse. */
export function attempt<A>(ask: () => A): A | undefined {
  try {
    return ask();
  } catch {
    return undefined;
  }
}

/** False only when the system says that there is no such process, or group for a negative pid. */
export function exists(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return true;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code !== 'ESRCH';
  }
}

const procFile = (pid: number, name: string): string =>
  attempt(() => readFileSync(`/proc/${pid}/${name}`, 'latin1')) ?? '';

/** Linux. */
const procTable: ProcessTable = {
  one(pid) {
    const stat = procFile(pid, 'stat');
    // The name before these fields may hold spaces and brackets.
    const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    if (fields.length < 20) return undefined;
    const [state, parent, group] = fields;
    // The state is the main thread's, and other threads may outlive that one.
    const zombie = (state === 'Z' || state === 'X') && Number(fields[17]) <= 1;
    return { pid, parent: Number(parent), group: Number(group), start: Number(fields[19]), zombie };
  },
  all: () =>
    (attempt(() => readdirSync('/proc')) ?? [])
      .filter((name) => /^\d+$/.test(name))
      .flatMap((name) => procTable.one(Number(name)) ?? []),
  hasVariable: (pid, name) => `\0${procFile(pid, 'environ')}`.includes(`\0${name}=`),
  commandLine: (pid) => procFile(pid, 'cmdline').replaceAll('\0', ' '),
};

const ps = (...options: string[]): string =>
  attempt(() =>
    execFileSync('/bin/ps', options, {
      encoding: 'utf8',
      env: { LC_ALL: 'C', TZ: 'UTC0' },
      stdio: ['ignore', 'pipe', 'ignore'],
      timeout: 10_000,
      maxBuffer: 2 ** 26,
    }),
  ) ?? '';

function psRows(...selection: string[]): ProcessInfo[] {
  const columns = ['pid', 'ppid', 'pgid', 'stat', 'lstart'].flatMap((name) => ['-o', `${name}=`]);
  return ps(...selection, ...columns)
    .split('\n')
    .flatMap((line) => {
      const [pid, parent, group, state = '', ...date] = line.trim().split(/\s+/);
      const start = Date.parse(`${date.join(' ')} UTC`) / 1000;
      if (date.length === 0 || Number.isNaN(start)) return [];
      const zombie = state.startsWith('Z');
      return { pid: Number(pid), parent: Number(parent), group: Number(group), start, zombie };
    });
}

/** macOS and the BSDs. */
export const psTable: ProcessTable = {
  one: (pid) => psRows('-p', String(pid))[0],
  all: () => psRows('-A'),
  hasVariable: () => false,
  commandLine: (pid) => ps('-ww', '-p', String(pid), '-o', 'args='),
};

const blindTable: ProcessTable = {
  one: () => undefined,
  all: () => [],
  hasVariable: () => false,
  commandLine: () => '',
};

/** The best view that this system gives. */
export function processTable(): ProcessTable {
  if (process.platform === 'win32') return blindTable;
  if (process.platform !== 'linux') return psTable;
  // A /proc that was mounted in another pid namespace describes other processes.
  return attempt(() => readlinkSync('/proc/self')) === String(process.pid) ? procTable : blindTable;
}
