// A database that `servicebox up` keeps holds a developer's rows. A record says which migrations it
// has had, so that a new one can be applied to it, and does not replace it.
import { randomBytes } from 'node:crypto';
import { sameData } from '../../algebra/data.js';
import { failure } from '../../algebra/errors.js';
import type { HookContext } from '../../algebra/hooks.js';
import { type Applied, initPartsOf } from '../../algebra/init-parts.js';
import type { Node } from '../../algebra/node.js';
import { initialise, surroundingsOf } from './init.js';
import type { Instance } from './instance.js';
import type { Run } from './run.js';

/** That record. Every later release must read each format. */
export interface AppliedRecord {
  readonly format: 1;
  readonly database: Applied;
  /** The template for copies has none of the developer's rows, and so is migrated by itself. */
  readonly template: Applied;
}

/** The record of a service that has had all of today's migrations, if it has any. */
export async function allApplied({ definition }: Node): Promise<AppliedRecord | undefined> {
  const all = await initPartsOf(definition)?.upgrade.all();
  return all && { format: 1, database: all, template: all };
}

/** What someone gets who asks for a copy of a kept service that has no template. */
export const templateFailedEarlier = (service: string): Error =>
  failure('INIT_FAILED', `Service "${service}": its isolate.prepare failed in an earlier run.`, {
    service,
    hint: 'Remove what was kept with "servicebox down". The next run then shows the cause.',
  });

/** Applies what a service's database and its template lack. */
export async function catchUp(
  run: Run,
  instance: Instance,
  before: AppliedRecord,
  write: (record: AppliedRecord) => Promise<void>,
): Promise<void> {
  const { name, definition } = instance.node;
  const { upgrade } = initPartsOf(definition)!;
  const all = await upgrade.all();
  if (sameData(before, { format: 1, database: all, template: all })) return;
  const surroundings = surroundingsOf(run, instance);
  let record = before;
  const note = (part: 'database' | 'template', more: Applied): Promise<void> =>
    write((record = { ...record, [part]: { ...record[part], ...more } }));

  async function prepare(context: HookContext): Promise<void> {
    const { open, prepare: takeTemplate } = definition.isolate!;
    const isolator = await open(context, surroundings.warn);
    const id = `sb_${randomBytes(10).toString('hex')}`;
    try {
      const copy = { ...context, ...(await isolator.create(id, context.signal)) };
      try {
        await upgrade.apply(record.template, copy, surroundings, async () => {});
        await takeTemplate!(copy);
        await note('template', all);
      } finally {
        await isolator.drop(id, copy);
      }
    } finally {
      await isolator.close?.();
    }
  }
  await run.progress(name).during('init', 'applying new migrations', () =>
    initialise(run, instance, {
      run: (context) =>
        upgrade.apply(record.database, context, surroundings, (more) => note('database', more)),
      prepare,
    }),
  );
  if (!definition.isolate?.prepare) await note('template', all);
  run.log.info({ service: name }, 'applied its new migrations, and kept its rows');
}
