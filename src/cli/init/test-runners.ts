// Finds the test runners in a project's scripts, and adds our line for each.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { messageOf } from '../../algebra/errors.js';
import { refuseOld, versionOf } from '../../testing/plugins/versions.js';
import type { WebApp } from './config-text.js';
import { type Folder, isCode } from './folder.js';
import { setUpJest } from './jest.js';
import { scriptFor } from './migrations.js';
import type { Plan } from './plan.js';
import { setUpPlaywright } from './playwright.js';
import { insideFence, isHarmless, mapSteps, scriptRunBy } from './scripts.js';
import { setUpVitest } from './vitest.js';

/** The start of each runner's command. */
const COMMANDS = {
  Vitest: /(?<![\w:.-])vitest(?=$|[\s"'])/,
  Jest: /(?<![\w:.-])jest(\.js)?(?=$|[\s"'])/,
  Mocha: /(?<![\w:.-])_?mocha(?=$|[\s"'])/,
  Playwright: /(?<![\w:.-])playwright test\b/,
  Bun: /\bbun test\b/,
  'node:test': /\b(node|tsx)(?=( [^&|;]*)? --test($|[\s"']))/,
};
type Name = keyof typeof COMMANDS;

const FLAGS: Partial<Record<Name, string>> = {
  Mocha: '--require servicebox/mocha/register',
  Bun: '--preload servicebox/bun/register',
  'node:test': '--require servicebox/node-test/register',
};
const CONFIG_FLAG = /(?<= (?:--config|-c)[= ]["']?)[^\s"']+/;

/** What the test scripts need from a new config. */
export interface Needs {
  web?: WebApp | undefined;
  /** The script that seeds, if the tests' own ran it first. */
  seed?: string;
}

const runnerIn = (script: string): Name | undefined =>
  (Object.keys(COMMANDS) as Name[]).find((each) => COMMANDS[each].test(script));

function noteIfOld(name: Name, plan: Plan): void {
  if (name !== 'Vitest' && name !== 'Jest' && name !== 'Mocha') return;
  try {
    refuseOld(name, versionOf(name.toLowerCase(), resolve('package.json')));
  } catch (error) {
    plan.note(
      `${messageOf(error)} Update it:\n  npm install --save-dev ${name.toLowerCase()}@latest`,
    );
  }
}

/** Sets up each runner that a script for tests starts. `config` says what ours has, if it is new. */
export function setUpTestRunners(
  folder: Folder,
  plan: Plan,
  config?: { readonly migrates: boolean },
): Needs {
  const needs: Needs = {};
  const [migrate, seed] = [scriptFor('migrate', folder), scriptFor('seed', folder)];
  const scripts = Object.entries(folder.scripts).filter(
    ([name]) =>
      /^(pre|post)?(test|e2e|coverage)(:|$)/.test(name) &&
      !/:(unit|ui|storybook|prod)\b/.test(name),
  );
  const hasRunner = scripts.some(([, script]) => runnerIn(script));

  /** Another script for tests is set up in its own right. */
  const isFenced = (step: string): boolean =>
    runnerIn(step) !== undefined ||
    scripts.some(([name]) => name === scriptRunBy(step, folder.scripts));

  function fenceStep(step: string): string {
    if (!hasRunner || isHarmless(step, folder.scripts, isFenced)) return step;
    plan.note(
      `"${step}" might reach a server of your own, so it now gets servers that end with it. If it prepares the tests' database, make it a step of "migrations" instead.`,
    );
    return insideFence(step);
  }

  /** Sets up one step of a script. */
  function setUp(script: string): string {
    const name = runnerIn(script);
    if (name === undefined) return fenceStep(script);
    noteIfOld(name, plan);
    const { index, 0: start } = COMMANDS[name].exec(script)!;
    const [before, after] = [
      script.slice(0, index + start.length),
      script.slice(index + start.length),
    ];
    const [named, flag] = [CONFIG_FLAG.exec(after)?.[0], FLAGS[name]];
    if (flag) return script.includes('servicebox') ? script : `${before} ${flag}${after}`;
    if (named && !existsSync(named)) return script;
    if (name === 'Vitest') setUpVitest(folder, plan, named);
    if (name === 'Playwright')
      needs.web ??= setUpPlaywright(folder, plan, named, config !== undefined);
    const beside = name === 'Jest' && setUpJest(folder, plan, named);
    if (!beside) return script;
    return (
      before + (named ? after.replace(CONFIG_FLAG, () => beside) : ` --config ${beside}${after}`)
    );
  }

  /** What a script ran first would still go to the developer's own server. The config runs it instead. */
  const withoutPreparation = (script: string): string =>
    script.replace(
      /(?:npm run|yarn(?: run)?|pnpm(?: run)?|bun run) (\S+) *&& */g,
      (all, name: string) => {
        if (name === seed) needs.seed = seed;
        return name === seed || name === migrate ? '' : all;
      },
    );

  const text = folder.read('package.json');
  const edits = scripts.flatMap(([name, script]) => {
    const rest = config?.migrates && hasRunner ? withoutPreparation(script) : script;
    const changed = mapSteps(rest, setUp);
    const entry = new RegExp(
      `"${name.replace(/[^\w:]/g, '\\$&')}"\\s*:\\s*("(?:[^"\\\\]|\\\\.)*")`,
      'g',
    );
    const found = [...text.matchAll(entry)].find(([, value]) => JSON.parse(value!) === script);
    if (changed === script || !found) return [];
    const end = found.index + found[0].length;
    return { start: end - found[1]!.length, end, text: JSON.stringify(changed) };
  });
  plan.edit('package.json', ...edits);
  if (!hasRunner)
    plan.note(
      `No "test" script starts ${Object.keys(COMMANDS).join(', ')}. Any other command gets the services, without resets, from:\n  servicebox run -- COMMAND`,
    );
  for (const path of folder.files.filter(
    (each) =>
      isCode(each) &&
      /from ['"]@?testcontainers|require\(['"]@?testcontainers/.test(folder.read(each)) &&
      !each.endsWith('.d.ts'),
  ))
    plan.note(
      `${path} starts containers of its own. Take that out, with the teardown that stops them.`,
    );
  return needs;
}
