import { parse, stringify } from 'yaml';
import { toCompose } from '../../compose/index.js';
import { internalsOf } from '../../contracts/command-line.js';
import type { Arguments } from '../arguments.js';
import { print, printJson } from '../output.js';
import { loadProject } from '../project.js';

/** Prints the project as one Compose file, with its variables filled in. */
export async function config(given: Arguments): Promise<void> {
  const { box, model } = await loadProject(given);
  const all =
    model ?? (parse(toCompose(internalsOf(box).options.services)) as Record<string, object>);
  if (given.quiet) return;
  if (given.services || given.volumes)
    Object.keys(all[given.services ? 'services' : 'volumes'] ?? {}).forEach((name) => print(name));
  else if (given.json || given.format === 'json') printJson(all);
  else print(stringify(all, { aliasDuplicateObjects: false, version: '1.1' }).trimEnd());
}
