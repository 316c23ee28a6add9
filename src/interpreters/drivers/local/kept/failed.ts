// The local servers that `keepOnFailure` leaves. Each lasts until its app's next run.
import { renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { localServerOf } from '../../../../algebra/local-node.js';
import type { Site } from '../../../../algebra/local-server.js';
import type { Node } from '../../../../algebra/node.js';
import { awaitReady } from '../../../ready-checks/await.js';
import type { Run } from '../../../run/run.js';
import { wallTime } from '../../../system/clock.js';
import { localInstance } from '../start.js';
import { clientsOf } from '../clients.js';
import { localUnit } from '../unit.js';
import { keptProcess, removeKept } from './process.js';
import { type KeptServer, keptServers, newKeptFolderPath, writeRecord } from './records.js';

/** Starts a server that has stopped again, on its port, as one that outlives this process. */
export async function keepAfterFailure(run: Run, node: Node, stopped: Site): Promise<void> {
  const site = { ...stopped, folder: newKeptFolderPath(dirname(stopped.folder)), isNew: false };
  const { program, folder, port, secret } = site;
  renameSync(stopped.folder, folder);
  let record: KeptServer = {
    ...{ format: 1, app: run.app, service: `${node.name}-failed-${port}`, isFailed: true },
    ...{ fields: {}, created: wallTime(), program, folder, port, secret },
    usualPort: node.ports[0]!.containerPort!,
    clients: clientsOf(localServerOf(node)!, site),
  };
  const change = (changes: Partial<KeptServer>): void =>
    writeRecord((record = { ...record, ...changes }));
  const holder = { read: () => record, change, guard: { ...run.guard, process: () => () => {} } };
  const unit = localUnit(run, node, site, (next) => keptProcess(holder, next));
  change({});
  await unit.start();
  await awaitReady(localInstance(run, node, site, unit, true));
  run.log.warn({ service: node.name }, `kept on port ${port}`);
}

/** Removes those that runs before this process left. What cannot be removed stays for the next. */
export const removeEarlierFailures = (app: string): Promise<unknown> =>
  Promise.allSettled(
    keptServers(app)
      .filter(({ isFailed, created }) => isFailed && created < performance.timeOrigin)
      .map(removeKept),
  );
