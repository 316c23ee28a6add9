import { failure } from '../../../algebra/errors.js';
import type { Connection, EngineInfo, ImageInfo } from '../engine.js';
import { copyIn, copyOut, exec } from './containers/exec.js';
import { inspector, join, logs, remove, stop, wait } from './containers/lifecycle.js';
import { forwardPorts, listeners, probe } from './containers/ports.js';
import { create, fetchRecord, setMark } from './containers/record.js';
import { start } from './containers/start.js';
import { describeEvents, fetchEvents } from './containers/status.js';
import type { Context } from './context.js';
import { notesOf } from './notes.js';
import { objectName } from './objects.js';
import { refusalsOf } from './refusals.js';
import { claimsOf, createNetwork, createVolume, list, removeShared } from './resources.js';

/** The API tells nothing of an image. Each node pulls it when a pod needs it. */
const imageOf = (reference: string, platform = ''): ImageInfo => ({
  id: reference,
  platform,
  volumes: [],
  labels: {},
});

const cannot = (what: string) => (): Promise<never> =>
  Promise.reject(failure('ENGINE_ERROR', `Kubernetes cannot ${what}.`));

/** The calls of a connected cluster. `onClose` ends the context. */
export function connectionTo(context: Context, info: EngineInfo, onClose: () => void): Connection {
  const { api, direct, domain } = context;
  return {
    info,
    can: {
      build: false,
      bindMounts: false,
      snapshot: false,
      pause: false,
      disconnect: false,
      keepFiles: false,
      reachHost: false,
      serve: true,
    },
    refusals: (container) => refusalsOf(container, direct),
    claims: claimsOf(context),
    notes: notesOf(context),

    async image({ source, platform }) {
      if (typeof source !== 'string') return cannot('build an image')();
      return { ...imageOf(source, platform), reference: source };
    },
    inspectImage: async (reference, platform) => imageOf(reference, platform),
    snapshot: cannot('keep a container as an image'),

    createNetwork: (name, labels) => createNetwork(context, name, labels),
    createVolume: (name, labels) => createVolume(context, name, labels),
    create: (request) => create(context, request),
    setMark: ({ id }, mark) => setMark(context, id, mark),
    list: (type, labels) => list(context, type, labels),
    remove: (type, id) =>
      type === 'container' ? remove(context, id) : removeShared(context, type, id),

    start: (id, transfer) => start(context, id, transfer),
    stop: (id, timeout) => stop(context, id, timeout),
    pause: cannot('pause a container'),
    resume: cannot('resume a container'),
    disconnect: cannot('disconnect a container'),
    reconnect: (id, networks) => join(context, id, networks),

    ...(direct && { hostOf: (name: string) => `${objectName(name)}.${domain}` }),
    reopenPorts: async (id) => forwardPorts(context, await fetchRecord(context, id)),
    hostAccess: cannot('let a container reach this machine'),

    wait: (id, signal) => wait(context, id, signal),
    inspect: inspector(context),
    probe: (id, attempt) => probe(context, id, attempt),
    listeners: (id, wanted) => listeners(context, id, wanted),
    events: async (id) => describeEvents(await fetchEvents(api, id)),
    logs: (id, request, onText) => logs(context, id, request, onText),
    exec: (id, command, options) => exec(context, id, command, options),
    howToEnter: (id) => `kubectl --namespace ${api.remote.cluster.namespace} exec -it ${id} -- sh`,
    copyIn: (id, files) => copyIn(context, id, files),
    copyOut: (id, from, to) => copyOut(context, id, from, to),

    async close() {
      if (context.closed.aborted) return;
      onClose();
      const { lease, unremoved } = context;
      await (unremoved.size > 0 ? lease.leave() : lease.end()).finally(api.remote.close);
    },
  };
}
