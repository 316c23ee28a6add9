import { sameData } from '../../../algebra/data.js';
import { messageOf } from '../../../algebra/errors.js';
import { cachedInitOf } from '../../../algebra/init-parts.js';
import { initialise, surroundingsOf } from '../../run/init.js';
import type { Instance } from '../../run/instance.js';
import type { Run } from '../../run/run.js';
import { identify, identifyAgain } from '../identity/identify.js';
import { CACHE_FORMAT } from './entry.js';
import { evict } from './eviction.js';
import { canReadClock, today } from './key.js';
import { logNotCached } from './obstacles.js';
import type { CachePlan } from './plan.js';
import { recordReads } from './reads/recording.js';
import { commitRecord, draftRecord, type EntryRecord, removeFiles } from './records.js';

/** Stops a service and saves its state as the plan's entry. Resolves with the reason if that would not be exact. */
export type Save = () => Promise<string | undefined>;

/** Says that an entry will not be there for the next run. */
export const warnUnwritable = ({ log }: Run, service: string, error: unknown): void =>
  log.warn({ service }, `could not write to the cache folder: ${messageOf(error)}`);

/** Gives a new, ready instance the part of `init` that is cached, and saves it. Resolves with whether it could. */
export async function fill(
  run: Run,
  instance: Instance,
  plan: CachePlan,
  save: Save,
): Promise<boolean> {
  const { node } = instance;
  const progress = run.progress(node.name);
  const init = cachedInitOf(node.definition);
  const day = today();
  const reads = await progress.during('init', 'running init', () =>
    recordReads(run, (recorded) =>
      initialise(run, instance, {
        run: (context) => init?.run(recorded(context), surroundingsOf(run, instance)),
        // A template is taken after the last step.
        prepare: (context) => init?.isWhole === false || node.definition.isolate!.prepare!(context),
      }),
    ),
  );

  async function finish(): Promise<string | undefined> {
    if (instance.templateFailure)
      return 'its isolate.prepare failed. If you take no copies, turn isolate off';
    if (reads === undefined) return 'what its commands read could not be written down';
    const [before, after] = await Promise.all([identify(run, node), identifyAgain(run, node)]);
    if (!sameData(before.identity.fields, after.identity.fields))
      return 'its spec or its files changed while its init ran';
    return store(run, node.name, plan, save, {
      format: CACHE_FORMAT,
      secret: plan.secret,
      reads,
      day: (await canReadClock(run, node)) ? day : undefined,
    });
  }
  const obstacle = await progress.during('init', 'saving its state', finish);
  if (obstacle) logNotCached(run, node, obstacle);
  return obstacle === undefined;
}

async function store(
  run: Run,
  service: string,
  { folder, entry, place }: CachePlan,
  save: Save,
  record: EntryRecord,
): Promise<string | undefined> {
  let isDrafted = false;
  let isCommitted = false;
  try {
    draftRecord(folder, entry, record);
    isDrafted = true;
  } catch (error) {
    // This run may still start from what its place saves.
    warnUnwritable(run, service, error);
  }
  try {
    const obstacle = await save();
    if (obstacle || !isDrafted) return obstacle;
    try {
      commitRecord(folder, entry);
      isCommitted = true;
    } catch (error) {
      warnUnwritable(run, service, error);
    }
    return undefined;
  } finally {
    if (!isCommitted) removeFiles(folder, entry);
    await run.undoLog.track(evict(folder, place));
  }
}
