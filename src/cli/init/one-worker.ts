// Finds what holds a suite to one worker, which is mostly there because its files shared a database.
import type { Edit, Source } from './source.js';

const FLAGS =
  / (--runInBand|--no-file-parallelism|--fileParallelism=false|(--max-?[wW]orkers|--test-concurrency|--workers)[= ]1)(?=\s|$)/g;
/** Jest's short forms, which mean something else to other runners. */
const JEST_FLAGS = /(?<=\bjest(\.js)?\s(.*\s)?)(-i|-w[= ]1)(\s+|$)/g;

/** By their path in a config: the settings, and the value that means one worker. */
const SETTINGS = {
  maxWorkers: '1',
  workers: '1',
  'test.fileParallelism': 'false',
  'test.maxWorkers': '1',
  'test.minWorkers': '1',
  'test.poolOptions.forks.singleFork': 'true',
  'test.poolOptions.threads.singleThread': 'true',
};

/** A step of a script without such flags. */
export const withoutOneWorkerFlags = (step: string): string =>
  step.replace(FLAGS, '').replace(JEST_FLAGS, '').trimEnd();

/** The edits that take such settings out of a runner's config. */
export function oneWorkerEdits(source: Source): Edit[] {
  return Object.entries(SETTINGS).flatMap(([path, value]) => {
    const names = path.split('.');
    const last = names.pop()!;
    const object = names.reduce<ReturnType<Source['value']>>(
      (outer, name) => source.value(outer, name),
      source.configObject(),
    );
    const property = source.property(object, last);
    return property && source.textOf(property.value) === value ? source.remove(property) : [];
  });
}
