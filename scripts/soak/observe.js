// What the soak sees of the engine and the machine, without the library's help.
import { execFileSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import Docker from 'dockerode';

const docker = new Docker();
const watchdog = fileURLToPath(new URL('../../dist/watchdog.cjs', import.meta.url));

export async function engineName() {
  const { Components, Version } = await docker.version();
  return `${Components?.[0]?.Name ?? 'Engine'} ${Version}`;
}

/** The containers, networks and volumes of an app, or all that the engine has. */
export async function resources(app) {
  const filters = app === undefined ? {} : { label: [`servicebox.app=${app}`] };
  const [containers, networks, { Volumes }] = await Promise.all([
    docker.listContainers({ all: true, filters }),
    docker.listNetworks({ filters }),
    docker.listVolumes({ filters }),
  ]);
  return [
    ...containers.map(({ Names }) => `container ${Names[0]}`),
    ...networks.map(({ Name }) => `network ${Name}`),
    ...(Volumes ?? []).map(({ Name }) => `volume ${Name}`),
  ];
}

/** This checkout's watchdogs, and the host processes that carry the tag. */
export function processes(tag) {
  return execFileSync('ps', ['-A', '-ww', '-o', 'pid=,ppid=,args='], { encoding: 'utf8' })
    .split('\n')
    .filter((line) => line.includes(watchdog) || line.includes(`sleep ${tag}`))
    .map((line) => {
      const [pid, parent] = line.trim().split(/\s+/, 2).map(Number);
      return { pid, parent, isWatchdog: line.includes(watchdog), line: line.trim() };
    });
}

/** Waits until a list is empty, and returns what it holds when the time is up. */
export async function drained(list, { interval = 50, timeout = 60_000 } = {}) {
  const deadline = performance.now() + timeout;
  for (;;) {
    const left = await list();
    if (left.length === 0 || performance.now() > deadline) return left;
    await sleep(interval);
  }
}
