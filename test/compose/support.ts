import { chmodSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { fromCompose } from '../../src/compose/index.js';

/** A folder with these files, or with one compose.yaml, that lasts for the current test. */
export function folderWith(files) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'servicebox-compose-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  const all = typeof files === 'string' ? { 'compose.yaml': files } : files;
  for (const [name, content] of Object.entries(all)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content as string);
  }
  return folder;
}

/** Imports files. Messages come without the folder. */
export async function imported(files, options = {}) {
  const folder = folderWith(files);
  const warnings: string[] = [];
  const logger = { warn: (_, message) => warnings.push(message.replaceAll(`${folder}/`, '')) };
  const specs = await fromCompose(folder, { logger, ...options }).catch((error) => {
    const problems = error.problems?.map((each) => each.replaceAll(`${folder}/`, ''));
    throw Object.assign(error, { problems });
  });
  const container = (name) => specs.get(name).container ?? specs.get(name).containers[0];
  return { folder, specs, warnings, container };
}

/** The problems for which files are refused. */
export async function problemsOf(files, options = {}) {
  const error = await imported(files, options).catch((thrown) => thrown);
  expect(error).toMatchObject({ code: 'INVALID_SPEC' });
  return error.problems;
}

/** A file with the one service `a`, which has an image and these lines, from line 4 on. */
export const serviceWith = (...lines) =>
  ['services:', '  a:', '    image: x', ...lines.map((line) => `    ${line}`), ''].join('\n');

/** A folder with a project that is given as data, and with files of these modes. */
export function projectFolder({ compose, modes = {} }) {
  const files = Object.fromEntries(Object.keys(modes).map((name) => [name, 'text']));
  const folder = folderWith({ 'compose.yaml': JSON.stringify(compose), ...files });
  for (const [name, mode] of Object.entries(modes)) chmodSync(join(folder, name), mode as number);
  return folder;
}
