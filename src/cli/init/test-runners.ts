// Adds our line for each test runner in a project's scripts, and keeps their other steps inside a fence.
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { messageOf } from '../../algebra/errors.js';
import { refuseOld, readVersion } from '../../testing/plugins/versions.js';
import type { Choices } from './choices.js';
import type { WebApp } from './config-text.js';
import { hasTestFiles, isCode, type Project } from './folder.js';
import { setUpJest } from './jest.js';
import { scriptFor, staysHere } from './migrations.js';
import { withoutOneWorkerFlags } from './one-worker.js';
import type { Plan } from './plan.js';
import { setUpPlaywright } from './playwright.js';
import { insideFence, isHarmless, mapSteps, scriptRunBy, stepsOf } from './scripts.js';
import { type Edit, replace, Source } from './source.js';
import { CONFIG_FLAG, isForServers, looksLikeUnitTests, RUNNERS } from './suites.js';
import { type RunnerName, type Suite, suiteIn, suitesOf, testScriptsOf } from './suites.js';
import { setUpVitest } from './vitest.js';

const FLAGS: Partial<Record<RunnerName, string>> = {
  Mocha: '--require servicebox/mocha/register',
  Bun: '--preload servicebox/bun/register',
  'node:test': '--require servicebox/node-test/register',
};

/** A step of a script, as it is once set up, that can be run to try the config. */
export interface TestCommand {
  readonly script: string;
  readonly line: string;
  /** How it gets the servers. */
  readonly through: 'plugin' | 'run' | 'nothing';
}

/** What the test scripts need from a new config, and how to try it. */
export interface Needs {
  web?: WebApp | undefined;
  /** The script that seeds, if the tests' own ran it first. */
  seed?: string;
  /** Other scripts that they ran first, and that may prepare the database. */
  readonly earlierScripts: Set<string>;
  readonly commands: TestCommand[];
}

/** What to do about a runner that is too old for its plugin, if it is. */
function adviceIfOld(name: RunnerName): string | undefined {
  if (name !== 'Vitest' && name !== 'Jest' && name !== 'Mocha') return undefined;
  try {
    return void refuseOld(name, readVersion(name.toLowerCase(), resolve('package.json')));
  } catch (error) {
    return `${messageOf(error)} Update it to ${name.toLowerCase()}@latest.`;
  }
}

function noteOwnContainers({ files, read }: Project, plan: Plan): void {
  const starts = /(from |require\()['"]@?testcontainers/;
  for (const path of files.filter((each) => isCode(each) && starts.test(read(each))))
    if (!path.endsWith('.d.ts'))
      plan.leaveToUser(
        `${path} starts containers of its own, with testcontainers. Take that out, with the teardown that stops them, and read the config's variables instead.`,
      );
}

/** The edits that give scripts of package.json a new text. */
function scriptEdits(manifest: string, changed: Readonly<Record<string, string>>): Edit[] {
  const start = 'export default ';
  const source = new Source('package.js', start + manifest);
  const scripts = source.value(source.exported(), 'scripts');
  return Object.entries(changed).map(([name, script]) => {
    const edit = replace(source.value(scripts, name)!, JSON.stringify(script));
    return { ...edit, start: edit.start - start.length, end: edit.end - start.length };
  });
}

/** Of the scripts that start the same suite, the one that says most in a trial comes first. */
const rank = ({ script, line }: TestCommand): number =>
  2 * Number(/watch|debug|inspect|cov/i.test(script + line)) + Number(!isForServers(script, line));

/** Sets up each runner that a script for tests starts. `config` says what ours has, if it is new. */
export function setUpTestRunners(
  project: Project,
  plan: Plan,
  choices: Choices,
  config?: { readonly migrates: boolean },
): Needs {
  const { isParallel } = choices;
  const needs: Needs = { earlierScripts: new Set(), commands: [] };
  const scripts = testScriptsOf(project);
  const suites = suitesOf(project);
  const tried = new Map<string, TestCommand>();
  function offerForTrial(key: string, command: TestCommand): void {
    const startsElsewhere = /\b(docker|podman|ssh)\b/.test(command.line);
    const other = tried.get(key);
    if (!startsElsewhere && (!other || rank(command) < rank(other))) tried.set(key, command);
  }

  /** Another script for tests is set up in its own right. */
  const isFenced = (step: string): boolean =>
    scripts.some(([name]) => name === scriptRunBy(step, project.scripts));

  function fenceStep(script: string, step: string): string {
    const line = isHarmless(step, project.scripts, isFenced) ? step : insideFence(step);
    if (suites.length === 0 && /^tests?$/.test(script) && line.includes('servicebox run'))
      tried.set('other', { script, line, through: 'run' });
    else if (line !== step)
      plan.note(`"${step}" might reach a server of your own, so it gets servers that end with it.`);
    return line;
  }

  function withPlugin({ runner, step, argumentsAt, config: path }: Suite): string {
    const advice = adviceIfOld(runner);
    if (advice) plan.leaveToUser(advice);
    const [before, after] = [step.slice(0, argumentsAt), step.slice(argumentsAt)];
    const flag = FLAGS[runner];
    if (flag) return step.includes('servicebox') ? step : `${before} ${flag}${after}`;
    if (runner === 'Vitest') setUpVitest(project, plan, path, isParallel);
    if (runner === 'Playwright')
      needs.web ??= setUpPlaywright(project, plan, path, { writesConfig: !!config, isParallel });
    const beside = runner === 'Jest' && setUpJest(project, plan, path, isParallel);
    if (!beside) return step;
    if (CONFIG_FLAG.test(after)) return before + after.replace(CONFIG_FLAG, () => beside);
    return `${before} --config ${beside}${after}`;
  }

  /** A runner that is too old need not hold the others up, if its tests turn out to use no server. */
  const isOldBesideOthers = ({ runner, script, step }: Suite): boolean =>
    !isForServers(script, step) &&
    suites.some((each) => each.runner !== runner) &&
    adviceIfOld(runner) !== undefined;

  const isLeftAlone = (suite: Suite): boolean =>
    (looksLikeUnitTests(suite, suites) || isOldBesideOthers(suite)) &&
    !`${suite.step} ${project.read(suite.config ?? '')}`.includes('servicebox') &&
    !suites.some(({ key, script }) => key === suite.key && choices.notUnit.includes(script));

  function setUpStep(script: string, step: string): string {
    const suite = suiteIn(project, script, step);
    if (suite === undefined) return fenceStep(script, step);
    // A script may make its config, or change folders first.
    if (suite.config && !existsSync(suite.config)) return fenceUnknown(step);
    const through = isLeftAlone(suite) ? 'nothing' : 'plugin';
    const setUp = through === 'plugin' ? withPlugin(suite) : step;
    const line = isParallel && through === 'plugin' ? withoutOneWorkerFlags(setUp) : setUp;
    offerForTrial(suite.key, { script, line, through });
    return line;
  }

  function fenceUnknown(step: string): string {
    return step.includes('servicebox') ? step : insideFence(step);
  }

  /** What a script ran first would not go to the tests' servers. The config runs it instead. */
  function withoutPreparation(script: string): string {
    const [migrate, seed] = [scriptFor('migrate', project), scriptFor('seed', project)];
    const earlier = /(?:npm run|yarn(?: run)?|pnpm(?: run)?|bun run) (\S+) *&& */g;
    return script.replace(earlier, (all, name: string) => {
      if (choices.preparations.includes(name)) return '';
      if (config?.migrates && name === seed) needs.seed = seed;
      return config?.migrates && (name === seed || name === migrate) ? '' : all;
    });
  }

  const changed: Record<string, string> = {};
  for (const [name, script] of scripts) {
    if (choices.preparations.includes(name)) continue;
    const rest = config ? withoutPreparation(script) : script;
    const isPreparation = (each: string): boolean =>
      !isHarmless(`npm run ${each}`, project.scripts, (step) => !!suiteIn(project, '', step)) &&
      staysHere(project.scripts[each]!);
    const earlier = stepsOf(rest).flatMap((step) => scriptRunBy(step, project.scripts) ?? []);
    for (const each of earlier.filter(isPreparation)) needs.earlierScripts.add(each);
    const setUp = mapSteps(rest, (step) => setUpStep(name, step));
    if (setUp !== script) changed[name] = setUp;
  }
  const advice = `In package.json, set these scripts:\n${JSON.stringify(changed, null, 2)}`;
  plan.edit('package.json', scriptEdits(project.read('package.json'), changed), advice);
  if (suites.length === 0)
    plan.note(
      `No "test" script starts ${Object.keys(RUNNERS).join(', ')}. Any other command gets the services from "servicebox run -- COMMAND". For a clean database in each test, as in AVA or Japa, add where the tests start:\n  import { joinRun } from 'servicebox/testing';\n  const worker = await joinRun();\n  // before each test: await worker.reset();  at the end: await worker.leave();`,
    );
  if (tried.size === 0 && hasTestFiles(project))
    plan.leaveToUser('Add a "test" script that runs the tests on this machine.');
  noteOwnContainers(project, plan);
  needs.commands.push(...tried.values());
  return needs;
}
