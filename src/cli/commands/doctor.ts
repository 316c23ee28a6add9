import { defaultEngine, installedPrograms, searchEngine } from '../../contracts/command-line.js';
import type { ServiceboxError } from '../../index.js';
import { defaultLogger } from '../../interpreters/system/log.js';
import { SERVERS } from '../../services/servers.js';
import type { Arguments } from '../arguments.js';
import { print, printJson, table, version } from '../output.js';

/** Connects to a cluster as a run does, so that its rights are checked too. */
async function search(): ReturnType<typeof searchEngine> {
  const engine = defaultEngine();
  if (engine.kind === 'docker') return searchEngine();
  if (engine.kind === 'local') return { attempts: [] };
  const run = { id: 'doctor', app: 'doctor', reuse: false };
  const attempt = { source: 'SERVICEBOX_ENGINE', address: engine.kind };
  return engine.connect({ log: defaultLogger(), run }).then(
    (connection) => ({ attempts: [attempt], connection }),
    (error: ServiceboxError) => ({ attempts: [{ ...attempt, problem: error.message }], error }),
  );
}

async function localPrograms(): Promise<{ name: string; version: string; path: string }[]> {
  const all = SERVERS.map(async ({ program }) =>
    (await installedPrograms(program)).map((found) => ({ name: program.name, ...found })),
  );
  return (await Promise.all(all)).flat();
}

/** Looks for an engine as a runner does. Exits with 1 when there is none. */
export async function doctor(given: Arguments): Promise<number> {
  const { attempts, connection, error } = await search();
  await connection?.close();
  const info = connection?.info;
  const imagePrefix = process.env.SERVICEBOX_IMAGE_PREFIX || undefined;
  const programs = await localPrograms();
  if (given.json) {
    printJson({
      servicebox: version(),
      node: process.versions.node,
      engine: info?.description ?? null,
      host: info?.host,
      imagePrefix,
      attempts,
      programs,
      error: error?.message,
    });
  } else {
    print(`servicebox ${version()} on Node ${process.versions.node} (${process.platform})`);
    const rows = connection &&
      info && [
        ...attempts.slice(0, -1).map((a) => ['Tried', `${a.source}, ${a.address}: ${a.problem}`]),
        ['Engine', info.description],
        ['Found by', attempts.at(-1)!.source],
        [
          'Ports',
          `${info.forwardsPorts ? 'forwarded to' : 'published on'} ${info.bind}, reached at ${info.host}`,
        ],
        [
          'Mounts',
          !connection.can.bindMounts
            ? 'of folders are refused'
            : info.sharesFiles
              ? "are this machine's paths"
              : "are the engine machine's paths",
        ],
        ...(imagePrefix ? [['Mirror', imagePrefix]] : []),
      ];
    print(rows ? table(rows) : (error?.message ?? 'SERVICEBOX_ENGINE names the local engine.'));
    const lines = programs.map(({ name, version, path }) => [
      'Local',
      `${name} ${version} at ${path}`,
    ]);
    if (lines.length > 0) print(table(lines));
  }
  return info || (defaultEngine().kind === 'local' && programs.length > 0) ? 0 : 1;
}
