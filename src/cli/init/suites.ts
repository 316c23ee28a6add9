// Finds the steps of a project's scripts that start a test runner, and tells which are unit tests.
import { posix } from 'node:path';
import { codeFile, type Folder } from './folder.js';
import { usualJestConfig } from './jest.js';
import { isHarmless, stepsOf } from './scripts.js';

/** The start of each runner's command. */
export const RUNNERS = {
  Vitest: /(?<![\w:.-])vitest(?=$|[\s"'])/,
  Jest: /(?<![\w:.-])jest(\.js)?(?=$|[\s"'])/,
  Mocha: /(?<![\w:.-])_?mocha(?=$|[\s"'])/,
  Playwright: /(?<![\w:.-])playwright test\b/,
  Bun: /\bbun test\b/,
  'node:test': /\b(node|tsx)(?=( [^&|;]*)? --test($|[\s"']))/,
};
export type RunnerName = keyof typeof RUNNERS;

/** The path that a runner's arguments give as its config. */
export const CONFIG_FLAG = /(?<= (?:--config|-c)[= ]["']?)[^\s"']+/;

/** A step that starts a runner for which there is a plugin. */
export interface Suite {
  readonly script: string;
  readonly step: string;
  readonly runner: RunnerName;
  /** Where the runner's name ends in the step. */
  readonly argumentsAt: number;
  /** The config file that the step names, or the usual one. */
  readonly config: string | undefined;
  /** Steps with the same key are set up by the same change. */
  readonly key: string;
}

/** Whether a script's name, or its arguments, say that its tests use servers. */
export const isForServers = (script: string, step: string): boolean =>
  /\b(e2e|int(eg\w*)?|db|database|api|functional)\b/.test(
    `${script} ${step.replace(/--(exclude|\w*[iI]gnore\w*)[= ]\S+/g, '')}`,
  );

/** A linter's or a container's arguments may name a runner too. */
function runnerIn(step: string): RunnerName | undefined {
  if (isHarmless(step, {}, () => false)) return undefined;
  return (Object.keys(RUNNERS) as RunnerName[]).find((each) => RUNNERS[each].test(step));
}

/** The scripts that are named for tests, and those that start a runner, whatever their name. */
export const testScriptsOf = ({ scripts }: Folder): [name: string, script: string][] =>
  Object.entries(scripts).filter(
    ([name, script]) =>
      (/^(pre|post)?(tests?|e2e|coverage)([:-]|$)/.test(name) || stepsOf(script).some(runnerIn)) &&
      !/:(ui|storybook|prod)\b/.test(name),
  );

/** The suite that a step starts, if it starts one. */
export function suiteIn(folder: Folder, script: string, step: string): Suite | undefined {
  const runner = runnerIn(step);
  if (runner === undefined) return undefined;
  const { index, 0: name } = RUNNERS[runner].exec(step)!;
  const argumentsAt = index + name.length;
  const usual: Partial<Record<RunnerName, () => string | undefined>> = {
    Vitest: () => codeFile('vitest.config', 'vite.config'),
    Jest: () => usualJestConfig(folder),
    Playwright: () => codeFile('playwright.config'),
  };
  const named = CONFIG_FLAG.exec(step.slice(argumentsAt))?.[0];
  const config = named ? posix.normalize(named) : usual[runner]?.();
  const key = runner in usual ? `${runner} ${config}` : step;
  return { script, step, runner, argumentsAt, config, key };
}

/** All suites of a project. */
export const suitesOf = (folder: Folder): Suite[] =>
  testScriptsOf(folder).flatMap(([name, script]) =>
    stepsOf(script).flatMap((step) => suiteIn(folder, name, step) ?? []),
  );

/** Whether a suite can be left as it is, and seems to need no server: by its name, or as another is there for that. */
export function looksLikeUnitTests(suite: Suite, all: readonly Suite[]): boolean {
  const alike = all.filter(({ key }) => key === suite.key);
  if (alike.some(({ script, step }) => isForServers(script, step))) return false;
  const isNamedSo = alike.every(({ script }) => /\bunit\b/.test(script));
  return all.some(
    ({ key, runner, script, step }) =>
      key !== suite.key && (isNamedSo || (runner === suite.runner && isForServers(script, step))),
  );
}
