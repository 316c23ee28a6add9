import { messageOf } from '../../algebra/errors.js';
import type { InitSurroundings, InitWithParts } from '../../algebra/init-parts.js';
import type { Command, HookContext, Init, Path } from '../../index.js';
import { hashOf } from '../../interpreters/system/files.js';
import * as is from '../factory/option-rules.js';
import { canReadClock } from './clock.js';
import type { DatabaseValues, Migrator, Step } from './migrator.js';
import { runCommand } from './run/command.js';
import { upgradeOf } from './upgrade.js';

/** One step by which a database gets its schema or its rows. */
export interface Migrations {
  /** Files or folders. Their content is in the key of the cache and of reuse. */
  readonly from: Path | readonly Path[];
  /**
   * Runs on this machine, with the runner's `env` and `DATABASE_URL` set. Without it, the `.sql`
   * files in `from` are run as their tool would run them.
   */
  readonly command?: Command;
  /** `false` runs this step at every start, with those after it and `init`, on top of the cached ones. */
  readonly cache?: boolean;
}

const isPath = (value: unknown): boolean =>
  (typeof value === 'string' && value !== '') || (is.isObject(value) && 'href' in value);

const pathsRule = is.must(
  'a path, or a list of paths',
  (from) => [from].flat().length > 0 && [from].flat().every(isPath),
);
const commandRule = is.all(
  is.must("a list of words, such as ['npx', 'knex', 'migrate:latest']", Array.isArray),
  is.list(is.argument, { min: 1 }),
);

function stepsRule(command: is.Rule): is.Rule {
  const step = is.all(
    is.must("an object, such as { from: 'db/migrations' }", is.isObject),
    is.fields({ from: is.required(pathsRule), command, cache: is.flag }),
  );
  return (value, at) => (Array.isArray(value) ? is.list(step, { min: 1 }) : step)(value, at);
}

/** The rule for the option `migrations`. */
export const migrationsRule: is.Rule = stepsRule(commandRule);

/** The same for a server that has no SQL. */
export const commandMigrationsRule: is.Rule = stepsRule(is.required(commandRule));

/** The labels of kept containers depend on these texts. */
const keyParts = (steps: readonly Step[]): NonNullable<Init['key']> =>
  steps.flatMap(({ from, command }) => [
    `migrations ${JSON.stringify(command ?? [])}`,
    ...from.map((path) => ({ path })),
  ]);

/** An `init` that runs the migrations, and then the user's own `init`. */
export function withMigrations<
  Values extends DatabaseValues,
  Own extends HookContext<unknown> & Values,
>(
  migrations: Migrations | readonly Migrations[],
  migrator: Migrator<Values>,
  init: Init<Own> | undefined,
): InitWithParts<Own> {
  // An init that is not valid is passed on, so that the runner reports its problems.
  if (init !== undefined && typeof init?.run !== 'function') return init;
  const steps = [migrations].flat().map((each) => ({ ...each, from: [each.from].flat() }));
  const firstUncached = steps.findIndex(({ cache }) => cache === false);
  const isWhole = firstUncached < 0;
  const cached = isWhole ? steps : steps.slice(0, firstUncached);

  async function runSteps(
    some: readonly Step[],
    context: Own,
    surroundings: InitSurroundings,
  ): Promise<void> {
    for (const { from, command } of some) {
      if (command) {
        await runCommand(command, migrator, context, surroundings);
        continue;
      }
      const { scripts, remarks } = await migrator.files!.plan(from, context);
      remarks.forEach(surroundings.warn);
      await migrator.files!.run(scripts, context);
    }
  }
  const runFrom = (first: number) => async (context: Own, surroundings: InitSurroundings) => {
    await runSteps(steps.slice(first), context, surroundings);
    await init?.run(context);
  };

  /** A file may include others that are not in `from`, and its neighbours decide how it is run. */
  async function readAddedKey({ from, command }: Step): Promise<string[]> {
    if (command) return [];
    try {
      const { scripts } = await migrator.files!.plan(from);
      // The text of a large dump lacks its rows.
      const including = scripts.filter(
        ({ pieces }) => pieces.length > 1 && pieces.some((x) => x.rowsIn),
      );
      return [
        hashOf(scripts.map((x) => [x.transaction, x.pieces.map(({ text }) => text)])),
        ...(await Promise.all(including.map((script) => script.hash()))),
      ];
    } catch (error) {
      // The run itself reports it.
      return [`refused: ${messageOf(error)}`];
    }
  }
  const addedKey = async (some: readonly Step[]): Promise<string[]> =>
    (await Promise.all(some.map(readAddedKey))).flat();

  const readsEnv = cached.some(({ command }) => command);
  async function dependsOnDate(): Promise<boolean> {
    if (readsEnv || (isWhole && init)) return true;
    const plans = await Promise.all(cached.map(({ from }) => migrator.files!.plan(from)));
    const texts = plans.flatMap(({ scripts }) => scripts.flatMap(({ pieces }) => pieces));
    return texts.length > 0 && canReadClock(texts, migrator.files!.dialect);
  }

  // Nothing tells when an init without a key is out of date, so the combined init has no key either.
  const ownKey = init === undefined ? [] : init.key;
  const key = Array.isArray(ownKey) ? [...keyParts(steps), ...ownKey] : ownKey;
  return {
    repeatable: init === undefined,
    ...init,
    key,
    run: init?.run ?? (() => {}),
    parts: {
      run: runFrom(0),
      runUncached: runFrom(cached.length),
      addedKey: () => addedKey(steps),
      upgrade: upgradeOf(steps, migrator, init?.key),
      cached: {
        isWhole,
        isRepeatable: !isWhole || init === undefined || init.repeatable === true,
        key: isWhole ? key : keyParts(cached),
        addedKey: () => addedKey(cached),
        readsEnv,
        canReadClock: dependsOnDate,
        run: isWhole
          ? runFrom(0)
          : (context, surroundings) => runSteps(cached, context, surroundings),
      },
    },
  };
}
