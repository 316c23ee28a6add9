import { searchEngine } from '../../internal.js';
import type { Arguments } from '../arguments.js';
import { print, printJson, table, version } from '../output.js';

/** Looks for an engine as `dockerEngine()` does. Exits with 1 when there is none. */
export async function doctor(given: Arguments): Promise<number> {
  const { attempts, connection, error } = await searchEngine();
  await connection?.close();
  const info = connection?.info;
  const imagePrefix = process.env.SERVICEBOX_IMAGE_PREFIX || undefined;
  if (given.json) {
    printJson({
      servicebox: version(),
      node: process.versions.node,
      engine: info?.description ?? null,
      host: info?.host,
      imagePrefix,
      attempts,
      error: error?.message,
    });
  } else {
    print(`servicebox ${version()} on Node ${process.versions.node} (${process.platform})`);
    const rows = info && [
      ...attempts.slice(0, -1).map((a) => ['Tried', `${a.source}, ${a.address}: ${a.problem}`]),
      ['Engine', info.description],
      ['Found by', attempts.at(-1)!.source],
      ['Ports', `published on ${info.bind}, reached at ${info.host}`],
      ['Mounts', info.sharesFiles ? "are this machine's paths" : "are the engine machine's paths"],
      ...(imagePrefix ? [['Mirror', imagePrefix]] : []),
    ];
    print(rows ? table(rows) : error!.message);
  }
  return info ? 0 : 1;
}
