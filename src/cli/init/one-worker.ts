// Finds what holds a suite to one worker, which is mostly there because its files shared a database.
// Jest and Vitest leave a core out by default, so on two cores they would stay with one. They are told to use all.
import type { Node, ObjectProperty } from '@babel/types';
import { type Edit, replace, type Source } from './source.js';

const ALL_CORES = '100%';

/** Jest's short forms count only after its name, as they mean something else to other runners. */
const JEST_AND_VITEST_FLAGS =
  /(?: (?:--runInBand|--no-file-parallelism|--fileParallelism=false|--max-?[wW]orkers[= ]1)|(?<=\bjest(?:\.js)?(?:\s.*)?) (?:-i|-w[= ]1))(?=\s|$)/g;
const OTHER_FLAGS = / (--test-concurrency|--workers)[= ]1(?=\s|$)/g;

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
export function withoutOneWorkerFlags(step: string): string {
  let hasNumber = /--max-?[wW]orkers/.test(step.replace(JEST_AND_VITEST_FLAGS, ''));
  return step.replace(OTHER_FLAGS, '').replace(JEST_AND_VITEST_FLAGS, () => {
    if (hasNumber) return '';
    hasNumber = true;
    return ` --maxWorkers=${ALL_CORES}`;
  });
}

function propertyAt(source: Source, path: string): ObjectProperty | undefined {
  const names = path.split('.');
  const last = names.pop()!;
  const object = names.reduce<Node | undefined>(
    (outer, name) => source.value(outer, name),
    source.configObject(),
  );
  return source.property(object, last);
}

/** The edits that take such settings out of a runner's config. */
export function oneWorkerEdits(source: Source): Edit[] {
  const found = Object.entries(SETTINGS).flatMap(([path, value]) => {
    const property = propertyAt(source, path);
    return property && source.textOf(property.value) === value ? property : [];
  });
  const number = propertyAt(source, 'maxWorkers') ?? propertyAt(source, 'test.maxWorkers');
  const replaced = number ?? propertyAt(source, 'test.fileParallelism');
  const quote = /['"](?=[,;\n])/.exec(source.text)?.[0] ?? "'";
  return found.map((each) =>
    each === replaced
      ? replace(each, `maxWorkers: ${quote}${ALL_CORES}${quote}`)
      : source.remove(each),
  );
}
