// The local servers that `keepOnFailure` leaves. Each lasts until its app's next run.
import { renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { localServerOf } from '../../../../algebra/local-node.js';
import type { Site } from '../../../../algebra/local-server.js';
import type { Node } from '../../../../algebra/node.js';
import { FOR_TESTS } from '../../../engines/labels.js';
import { awaitReady } from '../../../ready-checks/await.js';
import type { Run } from '../../../run/run.js';
import type { Removed } from '../../../state/kept/inventory.js';
import { wallTime } from '../../../system/clock.js';
import { localInstance } from '../start.js';
import { setUpClients } from '../clients.js';
import { localUnit } from '../unit.js';
import { keptProcess, removeKept } from './process.js';
import {
  type KeptServer,
  newKeptFolderPath,
  recordPathOf,
  readRecords,
  writeRecord,
} from './records.js';

/** Starts a server that has stopped again, on its port, as one that outlives this process. */
export async function keepAfterFailure(run: Run, node: Node, stopped: Site): Promise<void> {
  const { program, port, secret } = stopped;
  const service = `${node.name}-failed-${port}`;
  const path = recordPathOf(run.app, service, FOR_TESTS);
  const folder = newKeptFolderPath(path, dirname(stopped.folder));
  const site = { ...stopped, folder, isNew: false };
  renameSync(stopped.folder, folder);
  let record: KeptServer = {
    format: 2,
    app: run.app,
    service,
    keptFor: FOR_TESTS,
    isFailed: true,
    data: { isFinished: true, madeWith: {}, applied: {} },
    fields: {},
    created: wallTime(),
    program,
    folder,
    port,
    secret,
    usualPort: node.ports[0]!.containerPort!,
    clients: setUpClients(localServerOf(node)!, site),
  };
  const change = (changes: Partial<KeptServer>): void =>
    writeRecord(path, (record = { ...record, ...changes }));
  const holder = { read: () => record, change, guard: { ...run.guard, process: () => () => {} } };
  // A ready check finds the unit by the service's own name, which is not the record's.
  const unit = localUnit(run, node, site, (next) => ({
    ...keptProcess(holder, next),
    alias: node.name,
  }));
  change({});
  await unit.start();
  await awaitReady(localInstance(run, node, site, unit, true));
  run.log.warn({ service: node.name }, `kept on port ${port}`);
}

/** Removes those of an app, or of any, that were left before a time. What cannot be removed stays. */
export async function removeFailures(app: string | undefined, before: number): Promise<Removed[]> {
  const removed: Removed[] = [];
  for (const { path, server } of readRecords(app)) {
    if (!server?.isFailed || server.created >= before) continue;
    await removeKept(path).then(
      () => removed.push({ type: 'local server', name: server.service, id: server.folder }),
      () => {},
    );
  }
  return removed;
}
