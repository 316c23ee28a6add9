import type { HookContext } from '../../../algebra/hooks.js';
import { type Applied } from '../../../algebra/init-parts.js';
import { initialise, surroundingsOf } from '../../run/init.js';
import type { Instance } from '../../run/instance.js';
import type { Run } from '../../run/run.js';

/** Applies the migrations that a service's data lacks, and has each noted as soon as it is done. */
export async function catchUp(
  run: Run,
  instance: Instance,
  before: Applied,
  write: (applied: Applied) => Promise<void>,
): Promise<void> {
  const { name, definition } = instance.node;
  const { upgrade } = definition.init!.parts!;
  const all = await upgrade.all();
  let applied = before;
  function note(next: Applied): Promise<void> {
    applied = next;
    return run.undoLog.track(write(next));
  }
  // A migration that could not be noted would run twice, so a full disk must show first.
  await note(before);
  const apply = (context: HookContext): Promise<void> =>
    upgrade.apply(before, context, surroundingsOf(run, instance), (more) =>
      note({ ...applied, ...more }),
    );
  const hooks = { run: apply, prepare() {} };
  await run
    .progress(name)
    .during('init', 'applying new migrations', () => initialise(run, instance, hooks));
  await note(all);
  run.log.info({ service: name }, 'applied its new migrations, and kept its rows');
}
