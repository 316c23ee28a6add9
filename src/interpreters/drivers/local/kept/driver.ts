import { diff, type Fingerprint } from '../../../../algebra/diff.js';
import { initPartsOf } from '../../../../algebra/init-parts.js';
import { localServerOf } from '../../../../algebra/local-node.js';
import type { Site } from '../../../../algebra/local-server.js';
import { allDependencies, type Node } from '../../../../algebra/node.js';
import { type HostPorts, takePorts } from '../../../run/addresses.js';
import { allApplied, catchUp, templateFailedEarlier } from '../../../run/catch-up.js';
import type { Driver, Instance } from '../../../run/instance.js';
import { wallTime } from '../../../system/clock.js';
import type { ContainerRun } from '../../container/container-run.js';
import { secretHashOf } from '../../../state/identity/fingerprint.js';
import { identify } from '../../../state/identity/identify.js';
import { giveUpLostPorts, LOOPBACK } from '../../host/driver.js';
import { removeFolder } from '../folder.js';
import { installedPrograms } from '../programs.js';
import { localInstance, startNew } from '../start.js';
import { clientsOf } from '../clients.js';
import { localUnit, type LocalUnit } from '../unit.js';
import { keptProcess, type RecordHolder, removeKept, treeOf } from './process.js';
import { hasOwnFolder, type KeptServer, keptServers, newKeptFolderPath } from './records.js';
import { readRecordFile, recordFileOf, writeRecord } from './records.js';

/** What a kept server must share with its spec. Its `init` may have written to its dependencies. */
async function fieldsOf(run: ContainerRun, node: Node): Promise<Fingerprint> {
  const below = node.definition.init ? allDependencies(node, (x) => run.graph.nodes.get(x)!) : [];
  return {
    ...(await identify(run, node)).identity.fields,
    version: String(localServerOf(node)!.major ?? 'any'),
    ...Object.fromEntries(
      below.map((name) => [`data of ${name}`, secretHashOf(run.instances.get(name)?.dataId ?? '')]),
    ),
  };
}

/** Why a kept server cannot be adopted. A newer program on the machine is no reason. */
async function differencesOf(node: Node, kept: KeptServer, fields: Fingerprint): Promise<string[]> {
  const { program, state } = localServerOf(node)!;
  const obstacle =
    kept.applied && (await initPartsOf(node.definition)?.upgrade.obstacle(kept.applied.database));
  const canCatchUp = kept.applied && initPartsOf(node.definition) && obstacle === undefined;
  const lines = diff(kept.fields, fields).flatMap((line) => {
    if (line !== 'init.key: changed') return line;
    return canCatchUp ? [] : `${line}${obstacle ? `, as ${obstacle}` : ''}`;
  });
  if (!hasOwnFolder(kept)) return [...lines, 'its folder is gone'];
  if (treeOf(kept)) return lines;
  if (state === 'memory') return [...lines, 'it was stopped, and had its data in memory'];
  const programs = await installedPrograms(program);
  return programs.some(({ path }) => path === kept.program)
    ? lines
    : [...lines, `${kept.program} is gone`];
}

/** Adopts the local server that an earlier run kept, starts it again, or replaces it. */
export function keptLocalDriver(run: ContainerRun, node: Node): Driver {
  const { app, log } = run;
  const {
    name: service,
    ports: [declared],
  } = node;
  const server = localServerOf(node)!;
  const upgrade = initPartsOf(node.definition)?.upgrade;
  const hostPorts: HostPorts = new Map();
  let record: KeptServer;
  let unit: LocalUnit | undefined;
  let hasLostPort = false;
  /** What a crash or a failure must undo, until the whole run is up. */
  let draft: { readonly folder: string; readonly duties: (() => void)[] } | undefined;

  const holder: RecordHolder = {
    read: () => (record = (!draft && readRecordFile(recordFileOf(app, service))) || record),
    change(changes) {
      record = { ...holder.read(), ...changes };
      if (!draft) writeRecord(record);
    },
    guard: {
      ...run.guard,
      process(tree) {
        if (!draft) return () => {};
        draft.duties.push(run.guard.process(tree));
        return draft.duties.at(-1)!;
      },
    },
  };
  const unitAt = (site: Site): LocalUnit =>
    (unit = localUnit(run, node, site, (next) => keptProcess(holder, next)));

  async function discardDraft(): Promise<void> {
    if (!draft) return;
    await unit?.stop();
    await removeFolder(draft.folder);
    draft.duties.forEach((forget) => forget());
  }
  run.undoLog.add({ service, what: `stop "${service}" and remove its folder`, undo: discardDraft });

  async function adopt(kept: KeptServer, fields: Fingerprint): Promise<Instance> {
    if (!hasLostPort) hostPorts.set(declared!.name, kept.port);
    await takePorts(run, node.ports, hostPorts, () => LOOPBACK);
    const site = { ...kept, port: hostPorts.get(declared!.name)!, isNew: false };
    record = kept;
    if (hasLostPort) holder.change({ port: site.port, clients: clientsOf(server, site) });
    const adopted = unitAt(site);
    await run.progress(service).during('start', 'starting again', adopted.resume);
    await run.undoLog.track(adopted.start());
    const instance: Instance = {
      ...localInstance(run, node, site, adopted, true),
      keptSince: kept.created,
      templateFailure: kept.lacksTemplate ? templateFailedEarlier(service) : undefined,
    };
    if (kept.applied && upgrade)
      instance.catchUp = () =>
        catchUp(run, instance, kept.applied!, async (applied) => holder.change({ applied }));
    const applied = !kept.applied && run.keepsRows ? await allApplied(node) : undefined;
    run.commits.push(async () => holder.change({ fields, ...(applied && { applied }) }));
    return instance;
  }

  async function create(fields: Fingerprint): Promise<Instance> {
    const folder = newKeptFolderPath();
    const own = (draft = { folder, duties: [run.guard.folder(folder)] });
    const applied = run.keepsRows ? await allApplied(node) : undefined;
    const instance = await startNew(run, node, folder, hostPorts, (site) => {
      const { program, port, secret } = site;
      record = {
        ...{ format: 1, app, service, fields, created: wallTime(), applied },
        ...{ program, folder, port, usualPort: declared!.containerPort!, secret },
        clients: clientsOf(server, site),
      };
      return unitAt(site);
    });
    run.commits.push(async () => {
      if (draft !== own) return;
      writeRecord({ ...record, lacksTemplate: instance.templateFailure !== undefined });
      own.duties.forEach((forget) => forget());
      draft = undefined;
    });
    return instance;
  }

  return {
    async prepare() {
      await run.lock();
      // A stopped server's port looks free, but it needs it when it starts again.
      for (const { port } of keptServers(app)) run.ports.hold(port, 'tcp');
    },
    async start() {
      const fields = await fieldsOf(run, node);
      const kept = readRecordFile(recordFileOf(app, service));
      if (kept === undefined) return create(fields);
      const differences = await differencesOf(node, kept, fields);
      if (hasLostPort && server.state === 'port') differences.push('its port was taken');
      if (differences.length === 0) return adopt(kept, fields);
      const reason = `it differs: ${differences.join('; ')}`;
      log.info({ service, differences }, `replacing it, because ${reason}`);
      if ((kept.applied || run.keepsRows) && server.state !== 'memory')
        log.warn({ service }, `its rows are gone. It had to be replaced, because ${reason}`);
      await removeKept(kept);
      if (!hasLostPort && declared!.fixed === undefined && !run.portRange)
        hostPorts.set(declared!.name, kept.port);
      return create(fields);
    },
    retry: async (failure) =>
      (hasLostPort = await giveUpLostPorts(run, node, hostPorts, failure, discardDraft)),
  };
}
