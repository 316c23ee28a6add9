import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { failure } from '../../algebra/errors.js';
import { localServerOf } from '../../algebra/local-node.js';
import { onLocalProgram } from '../../algebra/local-node.js';
import type { LocalServer } from '../../algebra/local-server.js';
import { findProgram } from '../../contracts/command-line.js';
import { programsFolder } from '../../contracts/command-line.js';
import { spawner } from '../../interpreters/system/processes/spawner.js';
import type { Arguments } from '../arguments.js';
import { print } from '../output.js';
import { loadProject, nodesOf } from '../project.js';

/** Resolves with a tool's exit code, or with nothing if it is not there. */
const runForStatus = (tool: string, words: readonly string[]): Promise<number | undefined> =>
  new Promise((resolve) =>
    spawner()(tool, [...words], { stdio: ['ignore', 2, 2] })
      .on('error', () => resolve(undefined))
      .on('exit', (status) => resolve(status ?? 1)),
  );

/** Makes an environment with the first installer that is there. Resolves with its exit code, or with nothing. */
async function createEnvironment(
  prefix: string,
  packages: readonly string[],
): Promise<number | undefined> {
  const channel = ['--channel', 'conda-forge'];
  for (const tool of ['micromamba', 'mamba', 'conda']) {
    const code = await runForStatus(tool, [
      'create',
      '--yes',
      '--prefix',
      prefix,
      '--override-channels',
      ...channel,
      ...packages,
    ]);
    if (code !== undefined) return code;
  }
  const code = await runForStatus('pixi', ['init', prefix, ...channel]);
  const manifest = ['--manifest-path', join(prefix, 'pixi.toml')];
  return code === 0 ? runForStatus('pixi', ['add', ...manifest, ...packages]) : code;
}

async function download({ program, major, extras = [] }: LocalServer): Promise<void> {
  const more = extras.flatMap(({ conda }) => conda ?? []);
  const prefix = join(programsFolder(), [program.name, major ?? 'newest', ...more].join('-'));
  const packages = [
    ...program.packages.conda.map((name) => (major === undefined ? name : `${name}=${major}`)),
    ...more,
  ];
  rmSync(prefix, { recursive: true, force: true });
  mkdirSync(programsFolder(), { recursive: true });
  const code = await createEnvironment(prefix, packages);
  if (code === 0) return;
  rmSync(prefix, { recursive: true, force: true });
  const reason =
    code === undefined
      ? 'it needs micromamba, mamba, conda or pixi on the PATH'
      : `the installer ended with code ${code}`;
  throw failure('ENGINE_UNAVAILABLE', `Could not install ${packages.join(' and ')}: ${reason}.`);
}

/** False where conda-forge lacks the server, or where nothing that it has would be enough. */
async function canDownload(server: LocalServer): Promise<boolean> {
  const { program, major, extras = [] } = server;
  // A major version that is not asked for is the newest.
  const wanted = { path: '', version: String(major ?? Number.MAX_SAFE_INTEGER) };
  const met = await Promise.all(extras.map(async (each) => each.conda ?? each.isIn(wanted)));
  return program.packages.conda.length > 0 && met.every(Boolean);
}

/** Gets each server program that the project's services need on the local engine, and that is missing. */
export async function install(given: Arguments): Promise<number> {
  const { box } = await loadProject(given);
  for (const node of [...nodesOf(box).values()].map(onLocalProgram)) {
    const server = localServerOf(node);
    if (server === undefined) continue;
    const find = (): ReturnType<typeof findProgram> => findProgram(server, node.name);
    const { version, path } = await find().catch(async (error: unknown) => {
      if (!(await canDownload(server))) throw error;
      return download(server).then(find);
    });
    print(`${node.name}: ${server.program.name} ${version} at ${path}`);
  }
  return 0;
}
