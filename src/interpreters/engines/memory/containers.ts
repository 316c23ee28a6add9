import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { own } from '../../../algebra/data.js';
import { failure } from '../../../algebra/errors.js';
import { SECRET_VARIABLE } from '../../../algebra/secret.js';
import { orAbort } from '../../system/clock.js';
import type { Exit } from '../engine.js';
import type { EnginePrimitives } from '../primitives.js';
import { execResult } from '../../system/exec-result.js';
import { pathOf } from '../../system/files.js';
import { LABEL } from '../labels.js';
import { lastLines } from '../../system/text.js';
import type { Simulated, State } from './state.js';

type ContainerCalls = Pick<
  EnginePrimitives,
  | 'create'
  | 'start'
  | 'stop'
  | 'pause'
  | 'resume'
  | 'rename'
  | 'disconnect'
  | 'reconnect'
  | 'wait'
  | 'inspect'
  | 'listeners'
  | 'logs'
  | 'exec'
  | 'copyIn'
  | 'copyOut'
  | 'probe'
>;

const DEFAULT_NETWORK = 'bridge';
const refuse = (reason: string): never => {
  throw failure('ENGINE_ERROR', reason);
};
const portKeys = ({ request }: Simulated): string[] =>
  request.ports.map(({ bind, hostPort, protocol }) => `${bind}:${hostPort}/${protocol}`);

/** Ends a simulated container, if it runs. */
export function halt(state: State, container: Simulated, exit: Exit): void {
  if (container.status !== 'running' && container.status !== 'paused') return;
  Object.assign(container, { status: 'exited', exit });
  portKeys(container).forEach((key) => state.claimed.delete(key));
  container.waiters.forEach((waiter) => waiter(exit));
  container.waiters.clear();
}

/** The calls of a memory engine that concern one container. */
export function containerCalls(state: State): ContainerCalls {
  const { script, claimed, resources } = state;
  const find = (id: string): Simulated =>
    state.containers.get(id) ?? refuse(`No such container: ${id}.`);
  const inStatus = (id: string, status: Simulated['status']): Simulated =>
    find(id).status === status
      ? find(id)
      : refuse(`The container is ${find(id).status}, not ${status}.`);
  const claimName = (name: string): unknown =>
    claimed.has(name) ? refuse(`The name ${name} is in use.`) : claimed.add(name);

  return {
    async create(request) {
      const service = request.labels[LABEL.service] ?? request.name;
      await state.step('create', service);
      claimName(request.name);
      const id = state.nextId();
      const scripts = script.services ?? {};
      const labels = {
        ...state.images.get(request.image)?.labels,
        ...request.settings.labels,
        ...request.labels,
      };
      const networks = request.networks.map(({ network }) => network);
      resources.set(id, {
        type: 'container',
        id,
        name: request.name,
        labels,
        created: state.time(),
      });
      state.containers.set(id, {
        request,
        service,
        behaviour: own(scripts, request.labels[LABEL.alias] ?? '') ?? own(scripts, service) ?? {},
        files: new Map(),
        waiters: new Set(),
        status: 'created',
        networks: networks.length > 0 ? networks : [DEFAULT_NETWORK],
        starts: 0,
        startedAt: '',
        probes: 0,
      });
      return id;
    },
    async start(id) {
      await state.step('start', find(id).service);
      const container = find(id);
      if (container.status === 'running') return;
      const keys = portKeys(container);
      const busy = container.request.ports.find(
        ({ hostPort }, i) => script.takenPorts?.includes(hostPort) || claimed.has(keys[i]!),
      );
      if (busy) {
        throw failure('PORT_UNAVAILABLE', `Host port ${busy.hostPort} is taken.`, {
          circumstance: { kind: 'portTaken', ports: [busy.hostPort] },
        });
      }
      keys.forEach((key) => claimed.add(key));
      Object.assign(container, {
        status: 'running',
        exit: undefined,
        probes: 0,
        starts: container.starts + 1,
        startedAt: new Date(state.time()).toISOString(),
      });
      const { outOfMemory = false } = container.behaviour;
      const isJob = container.request.labels[LABEL.kind] === 'job';
      const exitCode = container.behaviour.exitCode ?? (outOfMemory ? 137 : isJob ? 0 : undefined);
      if (exitCode !== undefined) halt(state, container, { exitCode, outOfMemory });
    },
    async stop(id) {
      await state.step('stop', find(id).service);
      halt(state, find(id), { exitCode: 0, outOfMemory: false });
    },
    pause: async (id) => void (inStatus(id, 'running').status = 'paused'),
    resume: async (id) => void (inStatus(id, 'paused').status = 'running'),
    async rename(id, name) {
      const resource = resources.get(id) ?? refuse(`No such container: ${id}.`);
      claimName(name);
      claimed.delete(resource.name);
      resources.set(id, { ...resource, name });
    },
    disconnect: async (id) => void (find(id).networks = []),
    async reconnect(id, networks) {
      find(id).networks.push(
        ...(networks.length > 0 ? networks.map(({ network }) => network) : [DEFAULT_NETWORK]),
      );
    },
    async wait(id, signal) {
      const { exit, waiters } = find(id);
      return exit ?? orAbort(new Promise<Exit>((resolve) => waiters.add(resolve)), signal);
    },
    async inspect(id) {
      const container = state.containers.get(id);
      if (!container) return undefined;
      const { status, exit, networks, startedAt, request } = container;
      return {
        status,
        exit,
        networks: [...networks],
        startedAt,
        ports: request.ports,
        mounts: request.mounts,
        secret: request.env[SECRET_VARIABLE],
      };
    },
    listeners: async () => undefined,
    async logs(id, { tail, sinceStart }, onText) {
      const { behaviour, starts } = find(id);
      const text = (behaviour.logs ?? '').repeat(sinceStart ? 1 : starts);
      onText(tail === undefined ? text : lastLines(text, tail));
    },
    async exec(id, command) {
      const scripted = inStatus(id, 'running').behaviour.exec?.(command);
      const { exitCode = 0, stdout = '', stderr = '' } = scripted ?? {};
      return execResult(exitCode, [Buffer.from(stdout)], [Buffer.from(stderr)]);
    },
    async copyIn(id, files) {
      await state.step('copy', find(id).service);
      for (const file of files) {
        // A folder is accepted, but only a single file can be copied out again.
        const content =
          'content' in file
            ? Buffer.from(file.content)
            : await readFile(pathOf(file.from)).catch(() => undefined);
        if (content) find(id).files.set(file.to, content);
      }
    },
    async copyOut(id, from, to) {
      const content = find(id).files.get(from) ?? refuse(`The container has no file ${from}.`);
      await mkdir(dirname(to), { recursive: true });
      await writeFile(to, content);
    },
    async probe(id) {
      const container = find(id);
      if (container.status !== 'running' || container.networks.length === 0)
        throw new Error('It cannot be reached.');
      if (container.probes++ < (container.behaviour.failedProbes ?? 0))
        throw new Error('The script fails this probe.');
    },
  };
}
