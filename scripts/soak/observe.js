// What the soak sees of the engine and the machine, without the library's help.
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

/** The engine under test. Its `things` each have a `type`, a `name` and `labels`. */
export const engine = await import(
  process.env.SERVICEBOX_ENGINE === 'kubernetes' ? './cluster.js' : './docker.js'
);

function read(pid, file) {
  try {
    return readFileSync(`/proc/${pid}/${file}`, 'latin1');
  } catch {
    return '';
  }
}

/** The processes whose variable SOAK_WORKER starts with a text. A worker's descendants inherit it. */
export function processes(mark, among = readdirSync('/proc').filter(Number)) {
  return among
    .filter((pid) => read(pid, 'environ').includes(`SOAK_WORKER=${mark}`))
    .map((pid) => ({ pid: Number(pid), line: read(pid, 'cmdline').replaceAll('\0', ' ') }));
}

/** Waits until a list is empty, and returns what it holds when the time is up. */
export async function drained(list, { interval = 50, timeout = 120_000 } = {}) {
  const deadline = performance.now() + timeout;
  for (;;) {
    const left = await list();
    if (left.length === 0 || performance.now() > deadline) return left;
    await sleep(interval);
  }
}

/** Waits for the processes with a mark to end, and returns those that do not. */
export function processesLeft(mark) {
  let known = [];
  return drained(() => {
    const pids = known.map(({ pid }) => pid);
    known = processes(mark, pids);
    return known.length > 0 ? known : (known = processes(mark));
  });
}
