import { networkInterfaces } from 'node:os';
import type { Json } from '../../../algebra/data.js';
import type { Connection, HostAccess } from '../engine.js';
import { connectionOver, type EnginePrimitives } from '../primitives.js';
import { build } from './builds/build.js';
import type { Client } from './client.js';
import { exec } from './containers/exec.js';
import * as containers from './containers/lifecycle.js';
import { listenerFinder } from './containers/listeners.js';
import { endOfRun, logs, NO_RUN, type RunEnd } from './containers/logs.js';
import { fetchDetails } from './containers/state.js';
import { terminal } from './containers/terminal.js';
import { copyIn } from './files/copy-in.js';
import { copyOut } from './files/copy-out.js';
import { withRoomForFiles } from './files/read-only.js';
import { inspectImage, pull } from './images/pull.js';
import { urlOf } from './discovery/address.js';
import type { Variables } from './discovery/config.js';
import { hostAccess } from './discovery/host-access.js';
import type { Location } from './discovery/location.js';
import { proxyVariables } from './discovery/proxies.js';
import { notesOn } from './notes.js';
import { createNetwork, createVolume, has, list, remove } from './resources.js';
import { moveOut } from './snapshots/move-out.js';
import { createRestored } from './snapshots/restore.js';
import { snapshot } from './snapshots/snapshot.js';
import { createForSnapshot } from './snapshots/volumes.js';

/** The calls of a connected engine. */
export function connectionTo(
  client: Client,
  location: Location,
  env: Variables,
  handle: Json,
): Connection {
  const { place, ...reach } = location;
  const closing = new AbortController();
  const unstarted = new Set<string>();
  /** When the run before each container's present one ended, which the engine forgets on exit. */
  const lastEnds = new Map<string, RunEnd>();
  let proxies: Record<string, string> | undefined;
  let access: Promise<HostAccess> | undefined;
  // Only a proxy on this machine can take IPv6 to a container that has none. Podman has no such proxy.
  const servesIpv6 = (): boolean =>
    location.sharesPorts &&
    !client.podman &&
    Object.values(networkInterfaces()).some((all) => all?.some(({ address }) => address === '::1'));

  const calls: EnginePrimitives = {
    info: { description: `${client.product} at ${urlOf(client.address)}`, ...reach, handle },

    inspectImage: (reference, platform) => inspectImage(client, reference, platform),
    pull: (reference, transfer) => pull(client, env, reference, transfer),
    build: (spec, labels, transfer) => build(client, env, spec, labels, transfer),
    snapshot: (id, image) => snapshot(client, id, image),
    moveOut: (id, volumes, labels, commit) => moveOut(client, id, volumes, labels, commit),
    notes: notesOn(client),

    createNetwork: (name, labels, options) => createNetwork(client, name, labels, options),
    createVolume: (name, labels, options) => createVolume(client, name, labels, options),
    has: (type, name) => has(client, type, name),
    async create(given) {
      proxies ??= proxyVariables(env, client.address);
      const ports = given.ports.flatMap((port) =>
        port.localhost && port.bind === '127.0.0.1' && servesIpv6()
          ? [port, { ...port, bind: '::1' }]
          : port,
      );
      const proxied = { ...given, ports, env: { ...proxies, ...given.env } };
      const request = client.podman ? proxied : await withRoomForFiles(proxied);
      const fromNothing = request.forSnapshot ? createForSnapshot : containers.create;
      const id = await (request.restore ? createRestored : fromNothing)(client, request);
      unstarted.add(id);
      return id;
    },
    list: (type, labels) => list(client, type, labels),
    remove: (type, id) => remove(client, type, id),

    async start(id) {
      const details = unstarted.delete(id) ? undefined : await fetchDetails(client, id);
      if (details?.State.Running || details?.State.Paused) return;
      lastEnds.set(id, details ? await endOfRun(client, id, details) : NO_RUN);
      await containers.start(client, id).catch(containers.explainProgram);
    },
    stop: (id, timeout) => containers.stop(client, id, timeout),
    pause: (id) => containers.pause(client, id),
    resume: (id) => containers.resume(client, id),
    rename: (id, name) => containers.rename(client, id, name),
    disconnect: (id) => containers.disconnect(client, id),
    reconnect: (id, networks) => containers.reconnect(client, id, networks),

    wait: (id, signal) => containers.wait(client, id, signal),
    inspect: containers.inspector(client),
    probe: (_id, attempt) => attempt(),
    listeners: listenerFinder(client, place !== 'remote'),
    logs: (id, request, onText) =>
      logs(client, id, { ...request, lastEnd: lastEnds.get(id) }, onText),
    exec: (id, command, options) => exec(client, id, command, options),
    terminal: (id, request) => terminal(client, id, request),
    copyIn: (id, files) => copyIn(client, id, files),
    copyOut: (id, from, to) => copyOut(client, id, from, to),

    hostAccess: () => (access ??= hostAccess(client, location, closing.signal)),
    close() {
      closing.abort();
      client.close();
      return Promise.resolve();
    },
  };
  return connectionOver(calls, { serve: true, link: !client.podman });
}
