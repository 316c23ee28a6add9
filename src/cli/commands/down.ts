import { defaultLogger, isKept, LABEL, listAll, removeAll, sweep } from '../../internal.js';
import type { Arguments } from '../arguments.js';
import { connected, placeOf } from '../project.js';
import { reportRemoval } from '../removal.js';

/** Removes an app's kept containers, and what its dead runs left. Live runs stay. */
export async function down(given: Arguments): Promise<void> {
  const { app, engine } = await placeOf(given);
  await connected(engine, async (connection) => {
    const swept = await sweep(connection, app, { ...defaultLogger(), info() {} });
    const kept = (await listAll(connection, { [LABEL.app]: app })).filter(isKept);
    reportRemoval(given, [...swept, ...kept], await removeAll(connection, kept));
  });
}
