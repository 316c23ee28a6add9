import { isolatorOf } from '../../contracts/servers.js';
import type { HookContext, Isolation } from '../../index.js';
import { remembered } from '../../interpreters/system/lazy.js';
import { copyName, isOnExistingServer } from '../existing/names.js';
import { inDatabase, type SqlValues } from '../factory/address.js';
import type { Sequences } from '../factory/options.js';
import { poolConnections } from '../protocol/session.js';
import { connect } from './client.js';
import { templateName } from './databases.js';
import { postgresInspection } from './inspection.js';
import { dropOrphans, ownedCopyName } from './owners.js';
import { release } from './release.js';
import { openBaseline } from './reset/baseline.js';
import { type Action, type Resetter, openResetter } from './reset/resetter.js';
import { tuneForCopies } from './server-settings.js';
import { writesElsewhere } from './stray-writes.js';
import { cloneTemplate, makeTemplate, warmTemplate } from './template.js';

type Context = HookContext<unknown> & SqlValues;

/** Copies are clones of a template that nobody can connect to, so nobody can block a clone. */
export const postgresIsolation = (
  named: string,
  sequences?: Sequences,
): Isolation<Context, SqlValues> => ({
  ahead: true,
  prepare: makeTemplate,
  open(values, warn) {
    // Two clones may be made at once, and two dropped. No clone waits for a drop.
    const creating = poolConnections(connect(values), connect(values));
    const dropping = poolConnections(connect(values), connect(values));
    const databaseOf = (id: string): string =>
      isOnExistingServer(values) ? copyName(values, id, named) : ownedCopyName(id, named);
    let warming: Promise<unknown> | undefined;
    let sweeping: Promise<void> | undefined;
    let closed = false;
    const failedLate = (name: string, error: Error): void => {
      // Hanging up does not stop a drop, so the loss of that connection is no failure.
      if (!closed) warn(`The released copy "${name}" could not be dropped. ${error.message}`);
    };
    const baseline = openBaseline(values);
    const resetters = new Map<string, Resetter>();
    const clonedAt = new Map<string, string>();
    const resetterFor = (id: string): Resetter =>
      remembered(resetters, id, () =>
        openResetter(values, databaseOf(id), clonedAt.get(id), baseline, warn, sequences),
      );
    const hook =
      (action: Action) =>
      (id: string, _copy: SqlValues, signal: AbortSignal, saved: readonly unknown[]) =>
        resetterFor(id)
          .run(action, saved.length, signal)
          .then(({ undone }) => undone);
    return isolatorOf<SqlValues, unknown>({
      create: (id, signal) =>
        creating.use(async (client) => {
          await (warming ??= Promise.all([
            warmTemplate(client, values, signal),
            tuneForCopies(values, dropping, signal),
          ]));
          clonedAt.set(id, await cloneTemplate(client, templateName(values), databaseOf(id)));
          if (!isOnExistingServer(values)) sweeping ??= dropOrphans(values, dropping);
          return inDatabase(values, databaseOf(id));
        }, signal),
      drop(id) {
        resetters.get(id)?.close();
        resetters.delete(id);
        clonedAt.delete(id);
        return release({ values, admin: dropping, warn, failedLate }, databaseOf(id));
      },
      reset: hook('reset'),
      checkpoint: hook('checkpoint'),
      dropCheckpoint: hook('dropCheckpoint'),
      inspect: (id, _copy, saved) =>
        postgresInspection(values, databaseOf(id), ({ signal }) =>
          resetterFor(id).differences(saved.length, signal),
        ),
      writtenElsewhere: writesElsewhere(values, dropping),
      async close() {
        await sweeping;
        closed = true;
        [creating, dropping, baseline, ...resetters.values()].forEach((each) => each.close());
      },
    });
  },
});
