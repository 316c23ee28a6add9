import type { Arguments } from '../arguments.js';
import { connected, placeOf } from '../project.js';
import { removeIdle, reportRemoval } from '../removal.js';

/** Removes an app's kept containers, and what its dead runs left. Live runs stay. */
export async function down(given: Arguments): Promise<void> {
  const { app, engine } = await placeOf(given);
  await connected(engine, async (connection) => {
    const { removed, problems } = await removeIdle(connection, app, { kept: true });
    reportRemoval(given, removed, problems);
  });
}
