import { existsSync } from 'node:fs';
import { posix } from 'node:path';
import type { Node } from '@babel/types';
import { codeFile, type Folder, isCode } from './folder.js';
import { oneWorkerEdits } from './one-worker.js';
import type { Plan } from './plan.js';
import { Source, surround } from './source.js';

const FROM = 'servicebox/jest/config';

const newConfig = (config: string): string =>
  `const { withServicebox } = require('${FROM}');\n\nmodule.exports = withServicebox(${config});\n`;

const advice = (path: string): string =>
  `In ${path}, wrap the config, or that of each project that needs the services:\n  const { withServicebox } = require('${FROM}');\n  module.exports = withServicebox({ … });`;

/** The config that Jest takes where a script names none. */
export const usualJestConfig = ({ manifest }: Folder): string | undefined =>
  codeFile('jest.config') ??
  (existsSync('jest.config.json') ? 'jest.config.json' : manifest.jest && 'package.json');

/** Wraps a config that is code, or each of its projects. */
function wrap(folder: Folder, plan: Plan, path: string, isParallel: boolean): void {
  const source = new Source(path, folder.read(path));
  if (source.text.includes(FROM)) return;
  const exported = source.exported();
  const projects = source.value(source.configObject(), 'projects');
  if (exported === undefined || (projects && projects.type !== 'ArrayExpression'))
    return plan.leaveToUser(advice(path));
  const wrapped: Node[] = projects ? [] : [exported];
  for (const item of projects?.elements.flatMap((each) => each ?? []) ?? []) {
    const file =
      item.type === 'StringLiteral' &&
      posix.join(posix.dirname(path), item.value.replace('<rootDir>/', ''));
    if (file && isCode(file) && existsSync(file)) wrap(folder, plan, file, isParallel);
    else if (file || item.type === 'SpreadElement') plan.leaveToUser(advice(path));
    else wrapped.push(item);
  }
  if (wrapped.length === 0) return;
  const calls = wrapped.flatMap((each) => surround(each, 'withServicebox(', ')'));
  const lifted = isParallel ? oneWorkerEdits(source) : [];
  plan.edit(path, [source.importing('withServicebox', FROM), ...calls, ...lifted], advice(path));
}

/** The code that gives the config in a JSON file. Jest takes comments there, and `require` does not. */
function codeFor(name: string, text: string): string {
  if (name === 'package.json') return `require('./package.json').jest`;
  return /^\s*\/[/*]|[,{[]\s*\/[/*]/m.test(text) ? text.trim() : `require('./${name}')`;
}

/** Sets a Jest config up. JSON cannot call a function, so it gets a file beside it, which is returned for the script to name. */
export function setUpJest(
  folder: Folder,
  plan: Plan,
  path: string | undefined,
  isParallel: boolean,
): string | undefined {
  if (path === undefined) return void plan.create('jest.config.cjs', newConfig('{}'));
  if (isCode(path)) return void wrap(folder, plan, path, isParallel);
  const text = folder.read(path);
  if (/"projects"\s*:/.test(text)) return void plan.leaveToUser(advice(path));
  const name = posix.basename(path);
  const stem = name === 'package.json' ? 'jest' : name.replace(/\.json$/, '');
  const beside = posix.join(posix.dirname(path), `${stem}.servicebox.cjs`);
  plan.create(beside, newConfig(codeFor(name, text)));
  return beside;
}
