import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { failure } from '../../../algebra/errors.js';
import { localServerOf } from '../../../algebra/local-node.js';
import type { Invocation, LocalServer, Site } from '../../../algebra/local-server.js';
import type { Node } from '../../../algebra/node.js';
import type { Unit } from '../../run/instance.js';
import type { Run } from '../../run/run.js';
import { after, orAbort } from '../../system/clock.js';
import { execOnHost, spawnGroup } from '../../system/processes/programs.js';
import type { NextProgram, ProcessUnit } from '../host/program.js';
import { clientCommandOf, clientEnvOf, setUpClients, withoutOwnSettings } from './clients.js';
import {
  CREATING,
  makeFolder,
  removeFolder,
  serverAccount,
  STOP_TIMEOUT,
  writePrivate,
} from './folder.js';

function prepareProgram(
  server: LocalServer,
  { folder }: Site,
  { command, files = {}, input, mustFinish, shutdown }: Invocation,
): ReturnType<NextProgram> {
  for (const [name, content] of Object.entries(files)) {
    rmSync(join(folder, name), { force: true });
    writePrivate(join(folder, name), content);
  }
  const env = {
    ...withoutOwnSettings(),
    // With no locale named, macOS looks one up on a second thread, which Postgres refuses.
    LC_ALL: 'C',
    LANG: 'C',
    // A container's clock is in UTC.
    TZ: 'UTC',
    HOME: folder,
    TMPDIR: folder,
    ...server.env,
  };
  return {
    command,
    env,
    input,
    workingDir: folder,
    account: serverAccount(),
    stopSignal: mustFinish ? 'SIGCONT' : server.stopSignal,
    shutdown,
    losesMarker: true,
  };
}

/** It runs as the server's user, whose files say what is to go. The failure before it is what counts. */
async function undoCreate({ guard }: Run, server: LocalServer, site: Site): Promise<void> {
  const command = server.undoCreate?.(site);
  if (command === undefined) return;
  const program = { ...prepareProgram(server, site, { command }), input: '', guard, onText() {} };
  const group = await spawnGroup(program).catch(() => undefined);
  if (group) await keepingAlive(group.exited).finally(() => group.stop(1000));
}

/** Makes a server's data folder. */
export async function createData(run: Run, node: Node, site: Site): Promise<void> {
  const [server, data] = [localServerOf(node)!, join(site.folder, 'data')];
  const mark = join(site.folder, CREATING);
  await removeFolder(data);
  writePrivate(mark, '');
  for (const invocation of (await server.create?.(site)) ?? []) {
    let output = '';
    const program = { input: '', ...prepareProgram(server, site, invocation), guard: run.guard };
    const group = await spawnGroup({ ...program, onText: (text) => (output += text) });
    const { exitCode } = await keepingAlive(orAbort(group.exited, run.signal)).finally(() =>
      group.stop(invocation.mustFinish ? STOP_TIMEOUT : 1000),
    );
    // They may hold the password, and under root other programs have the server's user too.
    for (const name of Object.keys(invocation.files ?? {})) rmSync(join(site.folder, name));
    if (exitCode === 0) continue;
    await undoCreate(run, server, site);
    throw failure(
      'EXITED',
      `Service "${node.name}": ${invocation.command[0]} ended with code ${exitCode}.`,
      {
        service: node.name,
        evidence: { Output: output.slice(-2000) },
      },
    );
  }
  if (!existsSync(data)) makeFolder(data);
  rmSync(mark);
}

/** A program of ours never keeps this process alive by itself. */
function keepingAlive<A>(work: Promise<A>): Promise<A> {
  return work.finally(after(Infinity, () => {}));
}

/** A local server. */
export type LocalUnit = Unit & ProcessUnit;

/** A local server, not started yet. `processOf` gives the controls of its process. */
export function localUnit(
  run: Run,
  node: Node,
  first: Site,
  processOf: (next: NextProgram) => ProcessUnit,
): LocalUnit {
  const server = localServerOf(node)!;
  let site = first;
  function next(): ReturnType<NextProgram> {
    const program = prepareProgram(server, site, server.start(site));
    site = { ...site, isNew: false };
    return program;
  }
  return {
    ...processOf(next),
    async exec(command, options) {
      const clients = setUpClients(server, site);
      const env = { ...clientEnvOf(clients), ...options.env };
      return execOnHost(clientCommandOf(clients, command), { ...options, env, guard: run.guard });
    },
  };
}
