// A config file, as its keeper runs it.
import { readFileSync } from 'node:fs';
import { dirname, relative } from 'node:path';
import { failure } from '../../algebra/errors.js';
import { graphOf } from '../../algebra/graph.js';
import { orThrow } from '../../algebra/result.js';
import { configIn, loadConfig } from '../../config/load.js';
import { internalsOf } from '../../contracts/lending.js';
import { load } from '../../installation.js';
import { pathOf } from '../../interpreters/system/files.js';
import { lazy } from '../../interpreters/system/lazy.js';
import type { Source } from './server.js';
import { type Services, startLending } from './services.js';
import type { Expected } from './start.js';

/** A config, loaded. */
export interface Project extends Source {
  /** The files and folders whose content shapes the services. */
  readonly inputs: readonly string[];
  /** True if it may be that no test file needs the services. */
  readonly hasInclude: boolean;
  /** Says that a start from nothing would now give other services. */
  isOutdated(): Promise<boolean>;
  /** Removes the services. It throws if the run has failed in a way that no test has shown. */
  stop(failed: boolean): Promise<void>;
}

interface Picomatch {
  isMatch(path: string, globs: string[], options: { dot: boolean }): boolean;
}

/** Whether a path from the config's folder matches a runner's `include`. */
export function isIncluded(include: readonly string[], path: string): boolean {
  const matches = (globs: readonly string[]): boolean =>
    load<Picomatch>('picomatch').isMatch(path.replaceAll('\\', '/'), [...globs], { dot: true });
  const left = include.filter((glob) => glob.startsWith('!')).map((glob) => glob.slice(1));
  const taken = include.filter((glob) => !glob.startsWith('!'));
  return (taken.length === 0 || matches(taken)) && !matches(left);
}

/** Loads the config at a path, or else that of the working directory. */
export async function loadProject(given: string | undefined, expected: Expected): Promise<Project> {
  const path = given ?? configIn(process.cwd());
  if (path === undefined) {
    throw failure('INVALID_SPEC', `There is no servicebox.config.ts in ${process.cwd()}.`, {
      hint: 'Write one that ends in "export default runner({ app, services, env })", or name yours in the option "config".',
    });
  }
  const config = await loadConfig(path);
  const text = readFileSync(path, 'utf8');
  const { options, derive, matchesSharedRun, withoutServices } = internalsOf(config);
  const graph = orThrow(graphOf(options.services));
  const keys = [...graph.nodes.values()].flatMap(({ definition }) => definition.init?.key ?? []);
  const outside = lazy(withoutServices);
  const { lateWrites } = expected;
  const box = derive({}, { shares: true, lends: true, fenced: 'all', lateWrites });
  let starting: Promise<Services> | undefined;
  let running: Services | undefined;
  let isOver = false;

  async function start(): Promise<Services> {
    if (isOver) throw new Error('The test run has ended.');
    running = await startLending(box, expected);
    // The comparison looks for the run where a worker would.
    Object.assign(process.env, internalsOf(box).handoff());
    return running;
  }

  return {
    inputs: [path, ...keys.flatMap((key) => (typeof key === 'string' ? [] : pathOf(key.path)))],
    hasInclude: options.include !== undefined,
    services: () => (starting ??= start()),
    includes: (file) =>
      options.include === undefined || isIncluded(options.include, relative(dirname(path), file)),
    fenceWithoutServices: () => outside().fence,
    async isOutdated() {
      if (readFileSync(path, 'utf8') !== text) return true;
      return starting !== undefined && !(await starting.then(matchesSharedRun));
    },
    async stop(failed) {
      isOver = true;
      const [stray] = await Promise.allSettled([running?.end()]);
      const refusal = outside.peek()?.takeFailure();
      await box.tearDown({ failed });
      if (refusal) throw refusal;
      if (stray.status === 'rejected') throw stray.reason;
    },
  };
}
