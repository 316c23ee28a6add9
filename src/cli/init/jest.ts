import { existsSync } from 'node:fs';
import { posix } from 'node:path';
import { codeFile, type Folder, isCode } from './folder.js';
import type { Plan } from './plan.js';
import { insert, Source, type Span } from './source.js';

const FROM = 'servicebox/jest/config';

const newConfig = (config: string): string =>
  `const { withServicebox } = require('${FROM}');\n\nmodule.exports = withServicebox(${config});\n`;

const advice = (path: string): string =>
  `In ${path}, wrap the config, or that of each project that needs the services:\n  const { withServicebox } = require('${FROM}');\n  module.exports = withServicebox({ … });`;

/** Wraps a config that is code, or each of its projects. */
function wrap(folder: Folder, plan: Plan, path: string): void {
  const source = new Source(folder.read(path));
  if (source.text.includes(FROM)) return;
  const [exported, projects] = [
    source.exported(),
    source.property(source.configObject('projects'), 'projects'),
  ];
  if (exported === undefined || (projects && source.code[projects.value.start] !== '['))
    return plan.note(advice(path));
  const wrapped: Span[] = projects ? [] : [exported];
  for (const item of projects ? source.itemsAt(projects.value.start) : []) {
    const named = /^(['"])(?:<rootDir>\/)?(.*)\1$/.exec(source.textOf(item))?.[2];
    const file = named && posix.join(posix.dirname(path), named);
    if (file === undefined) wrapped.push(item);
    else if (isCode(file) && existsSync(file)) wrap(folder, plan, file);
    else plan.note(advice(path));
  }
  const edits = wrapped.flatMap(({ start, end }) => [
    insert(start, 'withServicebox('),
    insert(end, ')'),
  ]);
  if (edits.length > 0) plan.edit(path, source.importing('withServicebox', FROM), ...edits);
}

/** Sets a Jest config up. JSON cannot call a function, so it gets a file beside it, which is returned for the script to name. */
export function setUpJest(
  folder: Folder,
  plan: Plan,
  named: string | undefined,
): string | undefined {
  const inManifest = folder.manifest.jest && 'package.json';
  const path =
    named ??
    codeFile('jest.config') ??
    (existsSync('jest.config.json') ? 'jest.config.json' : inManifest);
  if (path === undefined) return void plan.create('jest.config.cjs', newConfig('{}'));
  if (isCode(path)) return void wrap(folder, plan, path);
  if (/"projects"\s*:/.test(folder.read(path))) return void plan.note(advice(path));
  const name = posix.basename(path);
  const isManifest = name === 'package.json';
  const beside = posix.join(
    posix.dirname(path),
    `${isManifest ? 'jest' : name.replace(/\.json$/, '')}.servicebox.cjs`,
  );
  plan.create(beside, newConfig(`require('./${name}')${isManifest ? '.jest' : ''}`));
  return beside;
}
