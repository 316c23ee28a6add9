import { failure } from '../../../algebra/errors.js';
import type { ImageInfo, Labels, Resource } from '../engine.js';
import { hashOf } from '../../system/files.js';
import { LABEL } from '../labels.js';
import { connectionOver, type EnginePrimitives } from '../primitives.js';
import { containerCalls, halt } from './containers.js';
import { type MemoryEngine, type MemoryScript, scriptRule } from './script.js';
import { emptyState, type State } from './state.js';

/**
 * An engine that runs nothing, for testing specs without Docker. Every image exists, and built-in
 * ready checks pass unless the script says otherwise. A spec's own functions run for real.
 *
 * @example
 * ```ts
 * import { memoryEngine, runner } from 'servicebox';
 * import { redis } from 'servicebox/services';
 *
 * const engine = memoryEngine();
 * await runner({ app: 'shop', services: [redis()], engine }).use(() => console.log(engine.containers()));
 * ```
 */
export function memoryEngine(script: MemoryScript = {}): MemoryEngine {
  const problems = scriptRule(script, 'script');
  if (problems.length > 0)
    throw failure('INVALID_SPEC', 'The script of memoryEngine() is not valid:', { problems });
  const state = emptyState(script);
  return {
    kind: 'memory',
    async connect({ signal }) {
      await state.step('connect', 'the engine', signal);
      return connectionOver(callsOn(state), { serve: false });
    },
    calls: () => [...state.calls],
    containers: () =>
      [...state.containers.values()].map(({ service, status, request }) => ({
        service,
        alias: request.labels[LABEL.alias] ?? service,
        image: request.image,
        status,
        env: request.env,
        command: request.command,
      })),
    resources: () =>
      [...state.resources.values()]
        .filter(({ type }) => type !== 'image')
        .map(({ type, name, labels }) => ({ type, name, labels })),
  };
}

function callsOn(state: State): EnginePrimitives {
  const { resources, images } = state;
  const add = (type: Resource['type'], id: string, name: string, labels: Labels): string => {
    resources.set(id, { type, id, name, labels, created: state.time() });
    return id;
  };
  const image = (id: string, labels: Labels = {}, platform = 'linux/amd64'): ImageInfo => ({
    id,
    platform,
    volumes: [],
    labels,
  });
  const isUsed = ({ type, id, name }: Resource): boolean =>
    [...state.containers.values()].some(({ request, networks, status }) => {
      if (type === 'network')
        return networks.includes(name) && (status === 'running' || status === 'paused');
      return type === 'image'
        ? request.image === id
        : request.mounts.some((m) => m.type === 'volume' && m.name === name);
    });

  return {
    ...containerCalls(state),
    info: {
      description: 'the memory engine',
      host: '127.0.0.1',
      bind: '127.0.0.1',
      sharesPorts: true,
      sharesFiles: true,
      handle: undefined,
      simulation: state,
    },
    inspectImage: async (reference) => images.get(reference),
    async pull(reference, { signal, platform }) {
      await state.step('pull', reference, signal);
      images.set(reference, image(hashOf(reference), {}, platform));
    },
    async build(build, labels, { signal }) {
      await state.step('build', labels[LABEL.service] ?? '', signal);
      const reference = `built:${hashOf(build)}`;
      images.set(reference, image(hashOf(build)));
      return reference;
    },
    async snapshot(_container, { tag, labels, onState, stateOnly }) {
      await state.step('snapshot', labels[LABEL.service] ?? '');
      if (stateOnly) return void (await onState?.({ manifest: null, async *read() {} }));
      const replaced = resources.get(images.get(tag)?.id ?? '');
      if (replaced) resources.set(replaced.id, { ...replaced, name: '' });
      const saved = image(add('image', state.nextId(), tag, labels), labels);
      images.set(tag, saved).set(saved.id, saved);
      await onState?.({ manifest: null, async *read() {} });
      return undefined;
    },
    async createNetwork(name, labels) {
      await state.step('network', name);
      return add('network', state.nextId(), name, labels);
    },
    async createVolume(name, labels) {
      await state.step('volume', name);
      if (!resources.has(name)) add('volume', name, name, labels);
      return resources.get(name)!.labels;
    },
    notes: {
      read: async ({ name }) => state.notes.get(name),
      async write({ name, labels }, content) {
        if (!resources.has(name)) add('volume', name, name, labels);
        state.notes.set(name, content);
        return name;
      },
    },
    list: async (type, labels) =>
      [...resources.values()]
        .filter((each) => each.type === type)
        .filter((each) =>
          Object.entries(labels).every(
            ([key, value]) => key in each.labels && (!value || each.labels[key] === value),
          ),
        )
        .map((each) => ({ ...each, running: state.containers.get(each.id)?.status === 'running' }))
        .reverse(),
    async remove(type, id) {
      const resource = resources.get(id);
      if (!resource) return;
      const container = state.containers.get(id);
      await state.step('remove', container?.service ?? resource.name);
      if (container) halt(state, container, { exitCode: 137, outOfMemory: false });
      else if (isUsed(resource))
        throw failure('ENGINE_ERROR', `The ${type} ${resource.name} is in use.`);
      if (container) state.claimed.delete(resource.name);
      if (type === 'image') [id, resource.name].forEach((key) => images.delete(key));
      state.containers.delete(id);
      state.notes.delete(id);
      resources.delete(id);
    },
    hostAccess: async () => ({
      host: 'host.docker.internal',
      extraHosts: {},
      expose: async (port) => port,
    }),
    close: async () => {},
  };
}
