// Finds out what is kept of one local server.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { diff, type Fingerprint } from '../../../../algebra/diff.js';
import { localServerOf } from '../../../../algebra/local-node.js';
import { allDependencies, type Node } from '../../../../algebra/node.js';
import { FOR_TESTS } from '../../../engines/labels.js';
import { secretHashOf } from '../../../state/identity/fingerprint.js';
import { identify } from '../../../state/identity/identify.js';
import type { Found } from '../../../state/kept/announce.js';
import type { KeptData } from '../../../state/kept/decide.js';
import {
  allApplied,
  hashOfInitKey,
  type DataRecord,
  judgeRecord,
} from '../../../state/kept/record.js';
import { attempt } from '../../../system/processes/table.js';
import type { ContainerRun } from '../../container/container-run.js';
import { type Found as Program, installedPrograms } from '../programs.js';
import { treeOf } from './process.js';
import { listFolders, isOwnFolder, type KeptServer, readRecord, recordPathOf } from './records.js';

/** What is kept of a local server, and how it could go on. */
export interface LocalFindings extends Found {
  /** Its record's file, which may be that of format 1. */
  readonly path: string;
  /** Its record, in today's format, with the program that would start it now. */
  readonly kept?: KeptServer;
}

/** What a server's process is started with. Its `init` may have written to its dependencies. */
export async function readFields(run: ContainerRun, node: Node): Promise<Fingerprint> {
  const below = node.definition.init ? allDependencies(node, (x) => run.graph.nodes.get(x)!) : [];
  return {
    ...(await identify(run, node)).identity.fields,
    version: String(localServerOf(node)!.major ?? 'any'),
    ...Object.fromEntries(
      below.map((name) => [`data of ${name}`, secretHashOf(run.instances.get(name)?.dataId ?? '')]),
    ),
  };
}

/** What a server's data would be made with today, on a program of this version. */
export function madeWithOf(node: Node, version: string | number | undefined): Fingerprint {
  const { madeWith = {} } = localServerOf(node)!;
  return {
    ...Object.fromEntries(
      Object.entries(madeWith).map(([name, value]) => [name, secretHashOf(value ?? null)]),
    ),
    ...(version !== undefined && { version: String(parseInt(String(version))) }),
  };
}

/** The program that made a server's data, or else one of the same major version. */
async function programFor(node: Node, kept: KeptServer): Promise<Program | undefined> {
  const major = kept.data?.madeWith.version;
  const all = await installedPrograms(localServerOf(node)!.program);
  const fitting = all.filter(({ version }) => !major || String(parseInt(version)) === major);
  return fitting.find(({ path }) => path === kept.program) ?? fitting[0];
}

/** Format 1 lists the migrations only where `up` has had the server. Otherwise its key must be today's. */
async function dataOfFormat1(
  node: Node,
  kept: KeptServer,
  fields: Fingerprint,
  program: Program | undefined,
): Promise<DataRecord | undefined> {
  const hasSameKey = kept.fields['init.key'] === fields['init.key'];
  const applied = kept.applied?.database ?? (hasSameKey ? await allApplied(node) : undefined);
  const isSame = program?.path === kept.program;
  const madeWith: Fingerprint = isSame ? { version: String(parseInt(program.version)) } : {};
  return applied && { isFinished: true, madeWith, applied };
}

/** The key in format 1 may be a hash of the migrations' files alone. */
async function withTodaysKey(
  node: Node,
  kept: KeptServer,
  fields: Fingerprint,
): Promise<KeptServer> {
  if (kept.format > 1 || kept.fields['init.key'] !== `#${await hashOfInitKey(node)}`) return kept;
  return { ...kept, fields: { ...kept.fields, 'init.key': fields['init.key'] ?? '' } };
}

/** Under `up`, the record of the data answers for all else. */
const OF_THE_PROCESS = /^(server|ports\.[^:]*):/;

async function judge(
  run: ContainerRun,
  node: Node,
  path: string,
  found: KeptServer,
  fields: Fingerprint,
): Promise<LocalFindings> {
  const stored = await withTodaysKey(node, found, fields);
  const { state, major, program: wanted } = localServerOf(node)!;
  const isRunning = treeOf(stored) !== undefined;
  const program = await programFor(node, stored);
  const data = stored.data ?? (await dataOfFormat1(node, stored, fields, program));
  const kept: KeptServer = { ...stored, data, program: program?.path ?? stored.program };
  const server = isRunning ? 'running' : 'stopped';
  const differences = diff(stored.fields, fields).filter((line) => !line.startsWith('kind:'));
  const changes = differences.filter((line) => !run.checkout || OF_THE_PROCESS.test(line));
  const lost = [
    ...(isOwnFolder(stored.folder) ? [] : [`its folder ${stored.folder} is gone`]),
    ...(program ? [] : [`it needs ${wanted.name} ${data?.madeWith.version ?? ''}, which is gone`]),
  ];

  async function judgeData(): Promise<KeptData> {
    const isEmpty = attempt(() => readdirSync(join(stored.folder, 'data')))?.length === 0;
    if (!isRunning && (isEmpty || (state === 'memory' && !run.checkout)))
      return { is: 'unfinished' };
    if (data === undefined)
      return { is: 'unreadable', reason: 'nothing tells which of its migrations it has had' };
    return judgeRecord(node, data, madeWithOf(node, major), lost);
  }
  return { path, kept, server, changes, data: await judgeData() };
}

/** Looks for a service's server: the run's own, or else one that an earlier release has kept. */
export async function findServer(
  run: ContainerRun,
  node: Node,
  fields: Fingerprint,
): Promise<LocalFindings> {
  const keptFor = run.checkout ?? FOR_TESTS;
  const ownPath = recordPathOf(run.app, node.name, keptFor);
  const nothing: LocalFindings = {
    path: ownPath,
    server: 'none',
    changes: [],
    data: { is: 'none' },
  };
  const unreadable = (path: string, reason: string): LocalFindings => ({
    ...nothing,
    path,
    data: { is: 'unreadable', reason },
  });
  const own = readRecord(ownPath);
  if (own?.server) return judge(run, node, ownPath, own.server, fields);
  if (own) return unreadable(ownPath, `its record, ${ownPath}, cannot be read`);
  const [folder] = listFolders(ownPath);
  if (folder) return unreadable(ownPath, `it has data in ${folder}, and ${ownPath} is gone`);

  const old = readRecord(recordPathOf(run.app, node.name, undefined));
  if (old === undefined || (old.server?.keptFor ?? keptFor) !== keptFor) return nothing;
  if (run.checkout !== undefined)
    return old.server
      ? judge(run, node, old.path, old.server, fields)
      : unreadable(old.path, `its record, ${old.path}, cannot be read`);
  // It may be a developer's. Tests go on with it only as it stands, and only if nothing says so.
  if (old.server === undefined || old.server.applied) return nothing;
  const found = await judge(run, node, old.path, old.server, fields);
  const stands = found.data.is === 'kept' && found.data.conflicts.length === 0;
  return stands && found.server === 'running' && found.changes.length === 0 ? found : nothing;
}
