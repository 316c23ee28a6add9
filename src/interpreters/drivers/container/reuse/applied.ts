// A database that `servicebox up` keeps holds a developer's rows. A file in its container says which
// migrations it has had, so that a new one can be applied to it, and does not replace it.
import { randomBytes } from 'node:crypto';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { messageOf } from '../../../../algebra/errors.js';
import type { HookContext } from '../../../../algebra/hooks.js';
import { type Applied, initPartsOf } from '../../../../algebra/init-parts.js';
import type { Node } from '../../../../algebra/node.js';
import { sameData } from '../../../../algebra/data.js';
import { initialise, surroundingsOf } from '../../../run/init.js';
import type { Instance } from '../../../run/instance.js';
import type { ContainerRun } from '../container-run.js';

/** The content of that file. Every later release must read each format. */
export interface AppliedRecord {
  readonly format: 1;
  readonly database: Applied;
  /** The template for copies has none of the developer's rows, and so is migrated by itself. */
  readonly template: Applied;
}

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

const writeRecord = ({ units }: Instance, record: AppliedRecord): Promise<void> =>
  units[0]!.copyIn!({ to: PATH, content: JSON.stringify(record) });

/** Notes, once the run is up, that a service has had all of today's migrations. */
export async function recordAll(run: ContainerRun, node: Node): Promise<void> {
  const all = await initPartsOf(node.definition)!.upgrade.all();
  run.commits.push(() =>
    writeRecord(run.instances.get(node.name)!, { format: 1, database: all, template: all }).catch(
      (error: unknown) => {
        const message = `a new migration will replace it, as its container took no record. ${messageOf(error)}`;
        run.log.warn({ service: node.name }, message);
      },
    ),
  );
}

/** Applies what a service's database and its template lack. */
export async function catchUp(
  run: ContainerRun,
  instance: Instance,
  before: AppliedRecord,
): Promise<void> {
  const { name, definition } = instance.node;
  const { upgrade } = initPartsOf(definition)!;
  const all = await upgrade.all();
  if (sameData(before, { format: 1, database: all, template: all })) return;
  const surroundings = surroundingsOf(run, instance);
  let record = before;
  const note = (part: 'database' | 'template', more: Applied): Promise<void> =>
    writeRecord(instance, (record = { ...record, [part]: { ...record[part], ...more } }));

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
