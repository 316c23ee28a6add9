import { renameSync } from 'node:fs';
import type { Fingerprint } from '../../../../algebra/diff.js';
import { localServerOf } from '../../../../algebra/local-node.js';
import type { Site } from '../../../../algebra/local-server.js';
import type { Node } from '../../../../algebra/node.js';
import { FOR_TESTS } from '../../../engines/labels.js';
import { type HostPorts, sitePorts, takePorts } from '../../../run/addresses.js';
import { callHook, type Driver, type Instance } from '../../../run/instance.js';
import { decideAndTell } from '../../../state/kept/announce.js';
import { catchUp } from '../../../state/kept/catch-up.js';
import { allApplied } from '../../../state/kept/record.js';
import { wallTime } from '../../../system/clock.js';
import type { ContainerRun } from '../../container/container-run.js';
import { templateFailedEarlier } from '../../container/kept/revive.js';
import { giveUpLostPorts, LOOPBACK } from '../../host/driver.js';
import { setUpClients } from '../clients.js';
import { findProgram } from '../programs.js';
import { localInstance, startNew } from '../start.js';
import { localUnit, type LocalUnit } from '../unit.js';
import { readFields, findServer, type LocalFindings, madeWithOf } from './findings.js';
import { keptProcess, type RecordHolder, removeKept, removeStalePidFile } from './process.js';
import { type KeptServer, newKeptFolderPath, readRecord, recordPathOf } from './records.js';
import { readRecords, writeRecord } from './records.js';

/** Starts a local server that outlives its run, or goes on with the one that an earlier run kept. */
export function keptLocalDriver(run: ContainerRun, node: Node): Driver {
  const { app } = run;
  const { name: service } = node;
  const declared = node.ports[0]!;
  const server = localServerOf(node)!;
  const keptFor = run.checkout ?? FOR_TESTS;
  const ownPath = recordPathOf(app, service, keptFor);
  const hostPorts: HostPorts = new Map();
  let path = ownPath;
  let record: KeptServer;
  let unit: LocalUnit | undefined;
  let hasLostPort = false;
  /** While a new server's run is not up yet: the functions that take its duties from the watchdog. */
  let draft: (() => void)[] | undefined;

  const holder: RecordHolder = {
    read: () => (record = readRecord(path)?.server ?? record),
    change(changes) {
      const next = { ...holder.read(), ...changes };
      writeRecord(path, next);
      record = next;
    },
    guard: {
      ...run.guard,
      process(tree) {
        if (!draft) return () => {};
        draft.push(run.guard.process(tree));
        return draft.at(-1)!;
      },
    },
  };
  const unitAt = (site: Site): LocalUnit =>
    (unit = localUnit(run, node, site, (next) => keptProcess(holder, next)));

  async function discardDraft(): Promise<void> {
    if (!draft) return;
    await unit?.stop();
    await removeKept(ownPath);
    draft.forEach((forget) => forget());
    draft = undefined;
  }
  run.undoLog.add({ service, what: `stop "${service}" and remove its folder`, undo: discardDraft });

  /** Makes the record of an earlier release this checkout's. It is whole under one name at every moment. */
  function takeOver({ applied: _, ...kept }: KeptServer): void {
    writeRecord(path, { ...kept, format: 2, keptFor });
    renameSync(path, ownPath);
    path = ownPath;
  }

  /** Keeps a server's addresses, where nothing speaks against that. */
  function takeEarlierPorts(kept: KeptServer, isListening: boolean): void {
    for (const { name, fixed } of node.ports) {
      const earlier = name === declared.name ? kept.port : kept.morePorts?.[name];
      if (earlier && (isListening || (!hasLostPort && fixed === undefined)))
        hostPorts.set(name, earlier);
    }
  }

  async function goOn(
    found: LocalFindings,
    fields: Fingerprint,
    { restarts, migrates }: { restarts: boolean; migrates: boolean },
  ): Promise<Instance> {
    const kept = found.kept!;
    path = found.path;
    record = kept;
    if (restarts) {
      const oldSite = { ...kept, isNew: false };
      const old = unitAt(oldSite);
      if (kept.format === 1 && server.flush && found.server === 'running')
        await callHook(server.flush, localInstance(run, node, oldSite, old, true), run.signal);
      await run.undoLog.track(old.stop());
    }
    if (run.checkout !== undefined && path !== ownPath) takeOver(kept);
    const isListening = found.server === 'running' && !restarts;
    takeEarlierPorts(kept, isListening);
    await takePorts(run, node.ports, hostPorts, () => LOOPBACK);
    const site = { ...kept, ...sitePorts(node, hostPorts), isNew: false };
    if (restarts || found.server === 'stopped') {
      const { program, port, morePorts } = site;
      holder.change({ program, port, morePorts, fields, clients: setUpClients(server, site) });
      removeStalePidFile(record, server.pidFile);
    }
    const adopted = unitAt(site);
    await run.progress(service).during('start', 'starting again', adopted.resume);
    await run.undoLog.track(adopted.start());
    const instance: Instance = {
      ...localInstance(run, node, site, adopted, true),
      keptSince: kept.created,
      templateFailure: kept.lacksTemplate ? templateFailedEarlier(service) : undefined,
    };
    if (migrates)
      instance.catchUp = () =>
        catchUp(run, instance, kept.data!.applied, async (applied) =>
          holder.change({ data: { ...kept.data!, applied } }),
        );
    return instance;
  }

  async function create(fields: Fingerprint): Promise<Instance> {
    const folder = newKeptFolderPath(ownPath);
    const { version, path: program } = await findProgram(server, service);
    const data = {
      isFinished: false,
      madeWith: madeWithOf(node, version),
      applied: await allApplied(node),
    };
    const duties = [run.guard.folder(folder)];
    draft = duties;
    path = ownPath;
    record = {
      format: 2,
      app,
      service,
      keptFor,
      fields,
      data,
      created: wallTime(),
      program,
      folder,
      port: 0,
      usualPort: declared.containerPort!,
      secret: '',
      clients: { env: {}, path: [] },
    };
    // The record comes first, so that no folder is ever without one.
    writeRecord(path, record);
    const instance = await startNew(run, node, folder, hostPorts, (site) => {
      const { port, morePorts, secret } = site;
      holder.change({ port, morePorts, secret, clients: setUpClients(server, site) });
      return unitAt(site);
    });
    run.commits.push(async () => {
      if (draft !== duties) return;
      // A kill between these two leaves an unfinished record, and never a finished one without its data.
      duties.forEach((forget) => forget());
      const lacksTemplate = instance.templateFailure !== undefined;
      holder.change({ data: { ...data, isFinished: true }, lacksTemplate });
      draft = undefined;
    });
    return instance;
  }

  return {
    async prepare() {
      await run.kept.lock();
      // A stopped server's port looks free, but it needs it when it starts again. A fixed one is
      // still to be probed, since another checkout's server may be listening there.
      const fixed = [...run.graph.nodes.values()].flatMap(({ ports }) => ports.map((x) => x.fixed));
      const held = readRecords(app).flatMap(({ server: each }) =>
        each ? [each.port, ...Object.values(each.morePorts ?? {})] : [],
      );
      for (const port of held) if (!fixed.includes(port)) run.ports.hold(port, 'tcp');
    },
    async start() {
      const fields = await readFields(run, node);
      const found = await findServer(run, node, fields);
      const isTiedToPort = hasLostPort && server.state === 'port' && found.data.is === 'kept';
      const data = isTiedToPort ? { ...found.data, conflicts: ['its port is taken'] } : found.data;
      const decision = decideAndTell(run, node, { ...found, data });
      if ('migrates' in decision) {
        const restarts = decision.action === 'rebuild';
        return goOn(found, fields, { restarts, migrates: decision.migrates });
      }
      if (decision.action === 'replace') await removeKept(found.path);
      if (found.kept && !run.portRange) takeEarlierPorts(found.kept, false);
      return create(fields);
    },
    retry: async (failure) =>
      (hasLostPort = await giveUpLostPorts(run, node, hostPorts, failure, discardDraft)),
  };
}
