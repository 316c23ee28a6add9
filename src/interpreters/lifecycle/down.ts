import { failure, messageOf, type ServiceboxError } from '../../algebra/errors.js';
import type { Resource } from '../engines/engine.js';
import { FOR_TESTS, isKept, LABEL } from '../engines/labels.js';
import { listAll, removeAll } from '../crash-cleanup/sweep.js';
import { readRecords } from '../places/local/kept/records.js';
import { removeKept } from '../places/local/kept/process.js';
import { mayFallBack } from '../engines/no-containers.js';
import type { Settings } from '../run/run.js';
import { isInherited } from '../state/kept/scope.js';
import { type ContainerRun, unlock } from '../places/container/container-run.js';

/** Undoes a run, and returns what failed. It tries everything. `keep` leaves what is on the engine. */
export async function down(run: ContainerRun, { keep }: { keep: boolean }): Promise<string[]> {
  await run.background.finish();
  if (keep) await keepForInspection(run);
  const failures = await run.undoLog.undoAll();
  const attempt = (
    what: string,
    work: Promise<unknown> | undefined,
  ): Promise<unknown> | undefined =>
    work?.catch((error: unknown) => failures.push(`Could not ${what}: ${messageOf(error)}`));

  const connection = await run.connection.peek()?.catch(() => undefined);
  await attempt('release the lock', unlock(run));
  run.ports.release();
  await attempt('close the connection', connection?.close());
  await attempt('stop the watchdog', run.guard.release({ clean: failures.length === 0 }));
  return failures;
}

/** The containers still belong to this process, so the sweep removes them once it has ended. */
async function keepForInspection(run: ContainerRun): Promise<void> {
  const spared = await run.undoLog.spareEngine();
  const containers = spared.filter(({ removes }) => removes?.type === 'container');
  if (containers.length === 0 && !spared.some(({ keep }) => keep)) return;
  for (const { service, keep } of spared)
    await keep?.().catch((error: unknown) =>
      run.log.warn({ service }, `not kept. ${messageOf(error)}`),
    );
  for (const { service, removes } of containers) {
    const command = (await run.connection()).howToEnter?.(removes!.id);
    run.log.warn(
      { service },
      `kept as ${removes!.name}${command ? `. Look inside with: ${command}` : ''}`,
    );
  }
  run.log.warn({}, 'The next run removes what was kept, and so does: servicebox prune');
}

/** Removes what earlier runs failed to remove, and with `kept` what reuse kept for tests. Returns what failed. */
export async function removeRemains(
  { app, engine, log }: Settings,
  runs: ReadonlySet<string>,
  kept: boolean,
): Promise<string[]> {
  const servers = kept
    ? readRecords(app).filter(({ server }) => server?.keptFor === FOR_TESTS)
    : [];
  const ends = await Promise.allSettled(servers.map(({ path }) => removeKept(path)));
  const failures = ends.flatMap((end) => (end.status === 'rejected' ? messageOf(end.reason) : []));
  if (engine.kind === 'local') return failures;
  function doomedAmong(found: readonly Resource[]): Resource[] {
    // A container of the first releases may be a developer's, and may have joined the tests' network.
    const needsNetworks = found.some((each) => each.type === 'container' && isInherited(each));
    return found.filter((each) => {
      if (!isKept(each)) return runs.has(each.labels[LABEL.run] ?? '');
      const isForTests = each.labels[LABEL.keptFor] === FOR_TESTS;
      return kept && isForTests && !(each.type === 'network' && needsNetworks);
    });
  }
  try {
    const connection = await engine.connect({ log });
    return await listAll(connection, { [LABEL.app]: app })
      .then(async (found) => [...failures, ...(await removeAll(connection, doomedAmong(found)))])
      .finally(() => connection.close());
  } catch (error) {
    if (servers.length > 0 && mayFallBack(error)) return failures;
    return [...failures, `Could not look for what is left: ${messageOf(error)}`];
  }
}

/** The error that reports all that a teardown could not do. */
export const teardownFailure = (app: string, problems: readonly string[]): ServiceboxError =>
  failure('TEARDOWN_FAILED', `The teardown of "${app}" is incomplete:`, {
    problems,
    hint: 'Call tearDown again, or run "servicebox prune" once this process has ended.',
  });
