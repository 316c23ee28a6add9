// Vitest's global set-up. It is listed twice: before the project's own, and after them.
import { availableParallelism } from 'node:os';
import { dirname, resolve } from 'node:path';
import type { TestProject, Vitest } from 'vitest/node';
import { configIn } from '../../config/names.js';
import { errorOf, type Report } from '../keeper/protocol.js';
import { type Keeper, type Place, startKeeper, whenUp } from '../keeper/start.js';
import { setVariables } from '../worker/variables.js';
import type { PluginOptions } from './options.js';

type Teardown = () => void | Promise<void>;

/** The services of one config file, which several projects may name. */
interface Run {
  keeper: Keeper;
  readonly projects: TestProject[];
}

interface State {
  readonly runs: Map<string, Run>;
  /** For each project between its two calls, what the second does. */
  readonly secondCalls: Map<TestProject, () => Teardown>;
}

/** On Vitest's own object, since each project may load this module anew. */
const STATE = Symbol.for('servicebox.vitest-runs.1');

const optionsOf = (project: TestProject): PluginOptions | undefined =>
  project.vite.config.plugins.find(({ name }) => name === 'servicebox')?.api.options;

export default async function setUp(project: TestProject): Promise<Teardown | undefined> {
  const { vitest } = project;
  if (!vitest.projects.includes(project)) return checkProjects(vitest);
  const holder = vitest as { [STATE]?: State };
  const { runs, secondCalls } = (holder[STATE] ??= { runs: new Map(), secondCalls: new Map() });
  const secondCall = secondCalls.get(project);
  if (secondCalls.delete(project)) return secondCall!();

  const place = placeOf(project);
  const key = JSON.stringify(place);
  const known = runs.get(key);
  const run: Run = known ?? { keeper: startKeeper(place, workersOf(vitest)), projects: [] };
  // In watch mode each test file reports a failure, and the next change may mend it.
  const report = await (vitest.config.watch ? run.keeper.started : whenUp(run.keeper));
  if (report.failure && project.config.globalSetup.length > 2) await whenUp(run.keeper);
  runs.set(key, run);
  run.projects.push(project);
  announce(run);
  if (!known && vitest.config.watch) followChanges(vitest, run, place, report);

  // The project's own global set-up and teardown get the variables, and other projects do not.
  let restore = setVariables(report.variables ?? {});
  secondCalls.set(project, () => {
    restore();
    return async () => {
      restore = setVariables((await run.keeper.started).variables ?? {});
    };
  });
  return async () => {
    restore();
    secondCalls.delete(project);
    run.projects.splice(run.projects.indexOf(project), 1);
    if (run.projects.length === 0 && runs.delete(key)) await run.keeper.stop();
  };
}

/** A root config that lists projects runs no tests itself, and passes on no plugin by default. */
function checkProjects(vitest: Vitest): undefined {
  if (vitest.projects.some(optionsOf) || [vitest.config.project ?? []].flat().length > 0) return;
  throw errorOf({
    code: 'INVALID_SPEC',
    message:
      'No project has the servicebox() plugin. Move it into the projects that need it, or give them "extends: true".',
  });
}

function placeOf(project: TestProject): Place {
  const { root } = project.config;
  const { config } = optionsOf(project) ?? {};
  if (config !== undefined) return { root, config: resolve(root, config) };
  const { configFile } = project.vite.config;
  const folders = configFile ? [root, dirname(configFile)] : [root];
  return { root: folders.find((folder) => configIn(folder)) ?? root };
}

/** A guess, which only decides how many copies are made while the first workers load. */
const workersOf = ({ config, state }: Vitest): number =>
  Math.min(Number(config.maxWorkers) || availableParallelism() - 1, state.getPaths().length, 4) ||
  1;

function announce({ keeper, projects }: Run): void {
  for (const project of projects) {
    const reset = optionsOf(project)?.reset ?? 'test';
    project.provide('servicebox' as never, { contact: keeper.contact, reset } as never);
  }
}

/** Makes a change to the config or to a migration start a rerun, and take effect in it. */
function followChanges(vitest: Vitest, run: Run, place: Place, first: Report): void {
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
    await run.keeper.stop().catch((error: unknown) => vitest.logger.error(error));
    run.keeper = startKeeper(place);
    announce(run);
    watch(await run.keeper.started);
  }
  watch(first);
  let previous = Promise.resolve();
  vitest.onTestsRerun(() => (previous = previous.then(refresh)));
}
