import { existsSync, rmSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { failure } from '../../../algebra/errors.js';
import type { Invocation, LocalServer, Site } from '../../../algebra/local-server.js';
import type { Node } from '../../../algebra/node.js';
import type { Unit } from '../../run/instance.js';
import type { Run } from '../../run/run.js';
import { after, orAbort } from '../../system/clock.js';
import { execOnHost, spawnGroup } from '../../system/processes/programs.js';
import type { Program } from '../../system/processes/spawn.js';
import { processUnit } from '../host/program.js';
import { serverAccount, writePrivate } from './folder.js';

const STOP_TIMEOUT = 30_000;

/** Takes away the variables that would lead a program to a developer's own data or settings. */
const withoutOwnSettings = (): Record<string, undefined> =>
  Object.fromEntries(
    Object.keys(process.env).flatMap((name) =>
      /^(PG|MYSQL|MARIADB|REDISCLI|VALKEYCLI|LC_|LANG)/.test(name) ? [[name, undefined]] : [],
    ),
  );

function programOf(
  server: LocalServer,
  { folder }: Site,
  { command, files = {}, input }: Invocation,
): Omit<Program, 'guard' | 'onOutput'> {
  for (const [name, content] of Object.entries(files)) {
    rmSync(join(folder, name), { force: true });
    writePrivate(join(folder, name), content);
  }
  // A container's clock is in UTC.
  const env = { ...withoutOwnSettings(), TZ: 'UTC', HOME: folder, TMPDIR: folder, ...server.env };
  return {
    command,
    env,
    input,
    workingDir: folder,
    account: serverAccount(),
    stopSignal: server.stopSignal,
    losesMarker: true,
  };
}

/** Makes a server's data folder. */
export async function createData(
  run: Run,
  node: Node,
  server: LocalServer,
  site: Site,
): Promise<void> {
  for (const invocation of server.create(site)) {
    let output = '';
    const program = { input: '', ...programOf(server, site, invocation), guard: run.guard };
    const group = await spawnGroup({ ...program, onText: (text) => (output += text) });
    const { exitCode } = await keepingAlive(orAbort(group.exited, run.signal)).finally(() =>
      group.stop(1000),
    );
    if (exitCode === 0) continue;
    throw failure(
      'EXITED',
      `Service "${node.name}": ${invocation.command[0]} ended with code ${exitCode}.`,
      {
        service: node.name,
        evidence: { Output: output.slice(-2000) },
      },
    );
  }
}

/** A program of ours never keeps this process alive by itself. */
function keepingAlive<A>(work: Promise<A>): Promise<A> {
  return work.finally(after(Infinity, () => {}));
}

const quoted = (word: string): string => `'${word.replaceAll("'", `'\\''`)}'`;

/** Writes a script for each of the server's clients that gives it its flags, and returns their folder. */
function wrapClients(server: LocalServer, site: Site, path: readonly string[]): string {
  const folder = join(site.folder, `clients-${site.port}`);
  for (const [name, flags] of existsSync(folder)
    ? []
    : Object.entries(server.clients(site).flags ?? {})) {
    const real = path.map((each) => join(each, name)).find((each) => existsSync(each));
    if (real)
      writePrivate(
        join(folder, name),
        `#!/bin/sh\nexec ${[real, ...flags].map(quoted).join(' ')} "$@"\n`,
        0o700,
      );
  }
  return folder;
}

/** A local server, not started yet. */
export function localUnit(
  run: Run,
  node: Node,
  server: LocalServer,
  first: Site,
): Unit & ReturnType<typeof processUnit> {
  let site = first;
  function next(): Omit<Program, 'guard' | 'onOutput'> {
    const program = programOf(server, site, server.start(site));
    site = { ...site, isNew: false };
    return program;
  }
  return {
    ...processUnit(run, node, next, STOP_TIMEOUT),
    async exec(command, options) {
      const { env, flags } = server.clients(site);
      if (flags && process.platform === 'win32')
        throw failure(
          'INVALID_SPEC',
          `Service "${node.name}": on Windows, exec needs a container. Use a driver.`,
        );
      const path = [dirname(site.program), ...(process.env.PATH ?? '').split(delimiter)];
      const PATH = [wrapClients(server, site, path), ...path].join(delimiter);
      const all = { ...withoutOwnSettings(), ...env, PATH, ...options.env };
      return execOnHost(command, { ...options, env: all, guard: run.guard });
    },
  };
}
