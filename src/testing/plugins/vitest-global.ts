// Vitest's global set-up. It starts the services, and then runs the project's own.
import { availableParallelism } from 'node:os';
import { dirname, resolve } from 'node:path';
import type { TestProject, Vitest } from 'vitest/node';
import { configIn, folderWithConfig } from '../../config/names.js';
import { errorOf, type Failure, type Report } from '../keeper/protocol.js';
import {
  type Expected,
  type Keeper,
  type ProjectPaths,
  startKeeper,
  whenUp,
} from '../keeper/start.js';
import type { PluginOptions } from './options.js';
import { stopQuietly, withVariables } from './own-set-up.js';
import { hasOurSetUp, type TestConfig } from './vitest-files.js';
import { runGlobalSetUps, type Teardown } from './vitest-own-global.js';

/** The services of one config file, which several projects may name. */
interface Run {
  keeper: Keeper;
  readonly projects: TestProject[];
  /** The teardown of each project's own global set-up. */
  readonly teardowns: Map<TestProject, Teardown>;
}

/** On Vitest's own object, since each project may load this module anew. */
const RUNS = Symbol.for('servicebox.vitest-runs.2');

const optionsOf = (project: TestProject): PluginOptions | undefined =>
  project.vite.config.plugins.find(({ name }) => name === 'servicebox')?.api.options;

const ownFilesOf = ({ config }: TestProject): string[] =>
  (config as TestConfig).serviceboxGlobalSetup ?? [];

export default async function setUp(project: TestProject): Promise<Teardown> {
  const { vitest } = project;
  checkProjects(vitest);
  const place = projectPathsOf(project);
  const own = ownFilesOf(project);
  // A root config that lists projects runs no tests, and needs services only for its own set-up.
  const needsServices =
    vitest.projects.includes(project) || (own.length > 0 && (place.config ?? configIn(place.root)));
  if (!needsServices) return runGlobalSetUps(project, own);

  const runs = ((vitest as { [RUNS]?: Map<string, Run> })[RUNS] ??= new Map<string, Run>());
  const key = JSON.stringify(place);
  const known = runs.get(key);
  const run: Run = known ?? {
    keeper: startKeeper(place, expectedOf(vitest)),
    projects: [],
    teardowns: new Map(),
  };
  // Otherwise the workers start beside the services, and a test file reports their failure.
  if (own.length > 0) await whenUp(run.keeper);
  runs.set(key, run);
  run.projects.push(project);
  announce(run);
  // In watch mode the next change may mend a failure.
  if (!known && vitest.config.watch) followChanges(vitest, run, place, await run.keeper.started);
  else if (!known)
    void run.keeper.started.then(({ failure }) => failure && endRun(vitest, failure));

  async function leave(): Promise<void> {
    run.projects.splice(run.projects.indexOf(project), 1);
    if (run.projects.length === 0 && runs.delete(key)) await stopQuietly(run.keeper);
  }
  await setUpOwn(run, project).catch(async (error: unknown) => {
    await leave().catch(() => {});
    throw error;
  });
  return () => tearDownOwn(run, project).finally(leave);
}

/** Keeps the files that have not begun from each meeting the same failure. */
async function endRun(vitest: Vitest, failure: Failure): Promise<void> {
  vitest.state.catchError(errorOf(failure), 'Unhandled Error');
  process.exitCode = 1;
  await vitest.cancelCurrentRun('test-failure');
}

async function setUpOwn({ keeper, teardowns }: Run, project: TestProject): Promise<void> {
  const own = ownFilesOf(project);
  if (own.length > 0)
    teardowns.set(project, await withVariables(keeper, () => runGlobalSetUps(project, own)));
}

async function tearDownOwn({ keeper, teardowns }: Run, project: TestProject): Promise<void> {
  const teardown = teardowns.get(project);
  if (teardowns.delete(project)) await withVariables(keeper, teardown!);
}

/** Throws if the plugin is configured, and tests would run without it. */
function checkProjects(vitest: Vitest): void {
  const configured = vitest.projects.filter(optionsOf);
  const missed = configured.find(({ config }) => !hasOurSetUp(config));
  if (missed) {
    const message = `The servicebox() plugin did not take effect in ${missed.name ? `the project "${missed.name}"` : 'this config'}: something has replaced its setupFiles.`;
    throw errorOf({ message, code: 'INVALID_SPEC' });
  }
  if (configured.length > 0 || [vitest.config.project ?? []].flat().length > 0) return;
  throw errorOf({
    code: 'INVALID_SPEC',
    message:
      'No project has the servicebox() plugin. Move it into the projects that need it, or give them "extends: true".',
  });
}

function projectPathsOf(project: TestProject): ProjectPaths {
  const { root } = project.config;
  const { config } = optionsOf(project) ?? {};
  if (config !== undefined) return { root, config: resolve(root, config) };
  const { configFile } = project.vite.config;
  const folders = configFile ? [root, dirname(configFile)] : [root];
  return { root: folderWithConfig(folders) ?? root };
}

/** A guess, which only decides how many copies are made while the first workers load. */
const workersOf = ({ config, state }: Vitest): number =>
  Math.min(Number(config.maxWorkers) || availableParallelism() - 1, state.getPaths().length, 4) ||
  1;

const expectedOf = (vitest: Vitest): Expected => ({
  workers: workersOf(vitest),
  lateWrites: [vitest.getRootProject(), ...vitest.projects].some(
    (each) => ownFilesOf(each).length > 0,
  )
    ? 'global set-up'
    : undefined,
});

function announce({ keeper, projects }: Run): void {
  for (const project of projects) {
    const reset = optionsOf(project)?.reset;
    const defines = Object.keys(project.config.defines ?? {});
    project.provide('servicebox', { contact: keeper.contact, reset, defines });
  }
}

/** Makes a change to the config or to a migration start a rerun, and take effect in it. */
function followChanges(vitest: Vitest, run: Run, place: ProjectPaths, first: Report): void {
  function watch({ inputs = [] }: Report): void {
    const fallback = place.config ?? configIn(place.root) ?? [];
    for (const path of inputs.length > 0 ? inputs : [fallback].flat()) {
      const glob = path.replaceAll('\\', '/').replace(/[*?()[\]{}!+@|]/g, '\\$&');
      const { forceRerunTriggers: triggers } = vitest.config;
      if (!triggers.includes(glob))
        vitest.config.forceRerunTriggers = [...triggers, glob, `${glob}/**`];
      vitest.vite.watcher.add(path);
    }
  }
  async function refresh(): Promise<void> {
    if (run.projects.length === 0 || !(await run.keeper.isOutdated())) return;
    const log = (error: unknown): void => vitest.logger.error(error);
    for (const project of [...run.projects].reverse()) await tearDownOwn(run, project).catch(log);
    await stopQuietly(run.keeper).catch(log);
    run.keeper = startKeeper(place, expectedOf(vitest));
    announce(run);
    const report = await run.keeper.started;
    watch(report);
    // The new services lack what the global set-ups wrote to the old ones.
    for (const project of report.failure ? [] : run.projects)
      await setUpOwn(run, project).catch(log);
  }
  watch(first);
  let previous = Promise.resolve();
  vitest.onTestsRerun(() => (previous = previous.then(refresh)));
}
