// The floor, plus the calls that our promises need and none of our code: it greets the engine, looks
// the image up, starts a watchdog before it makes anything, and looks for a dead run's remains.
import { spawn } from 'node:child_process';
import Docker from 'dockerode';
import { POSTGRES, REDIS } from '../workload.js';
import { start as startBare } from './dockerode.js';

const docker = new Docker();
const ours = { filters: { label: ['servicebox.app=servicebox/bench'] } };

export async function start(options) {
  await docker.ping();
  await docker.getImage(options.database ? POSTGRES : REDIS).inspect();
  const watchdog = options.reuse
    ? undefined
    : spawn('sh', ['-c', 'read line'], { detached: true, stdio: ['pipe', 'ignore', 'ignore'] });
  const [stack] = await Promise.all([
    startBare(options),
    docker.listContainers({ all: true, ...ours }),
    docker.listNetworks(ours),
    docker.listVolumes(ours),
  ]);
  return { ...stack, stop: (stopping) => stack.stop(stopping).finally(() => watchdog?.kill()) };
}
