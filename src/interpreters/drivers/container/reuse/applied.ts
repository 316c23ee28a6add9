// A file in a kept container says which migrations its database has had.
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../../../../algebra/errors.js';
import type { Node } from '../../../../algebra/node.js';
import { allApplied, type AppliedRecord } from '../../../run/catch-up.js';
import type { Instance } from '../../../run/instance.js';
import type { ContainerRun } from '../container-run.js';

const PATH = '/etc/servicebox-applied.json';

/** Reads a container's record. `undefined`: it has none that this release understands. */
export async function readRecord(
  run: ContainerRun,
  id: string,
): Promise<AppliedRecord | undefined> {
  const folder = await mkdtemp(join(tmpdir(), 'servicebox-'));
  try {
    await (await run.connection()).copyOut(id, PATH, join(folder, 'record'));
    const record = JSON.parse(await readFile(join(folder, 'record'), 'utf8')) as AppliedRecord;
    return record.format === 1 ? record : undefined;
  } catch {
    run.signal.throwIfAborted();
    return undefined;
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

/** Replaces a container's record. */
export const writeRecord = ({ units }: Instance, record: AppliedRecord): Promise<void> =>
  units[0]!.copyIn!({ to: PATH, content: JSON.stringify(record) });

/** Notes, once the run is up, that a service has had all of today's migrations. */
export async function recordAll(run: ContainerRun, node: Node): Promise<void> {
  const record = (await allApplied(node))!;
  run.commits.push(() =>
    writeRecord(run.instances.get(node.name)!, record).catch((error: unknown) => {
      const message = `a new migration will replace it, as its container took no record. ${messageOf(error)}`;
      run.log.warn({ service: node.name }, message);
    }),
  );
}
