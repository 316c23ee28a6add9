// The part of a reset that concerns a worker's programs: its apps, and its stubs that have no reset.
import { awaitReady } from '../ready-checks/await.js';
import { hasInit, initialise, ISOLATE_TIMEOUT, type InitRun } from '../run/init.js';
import { callHook, type Instance } from '../run/instance.js';
import { scaled, within } from '../system/clock.js';
import { openChannel } from '../system/sockets/channel.js';

/** What is about to start. */
export interface Occasion {
  readonly startsTest?: boolean | undefined;
  /** After a file: whether each of its tests started clean, or only the file. */
  readonly endsFile?: 'test' | 'file' | undefined;
}

/** Brings a stack's programs along as its copies are moved. */
export interface Followers {
  around(occasion: Occasion, moveCopies: () => Promise<void>): Promise<void>;
}

/** True for a server without a reset that a restart renews, since it has no files of its own. */
export const isRenewedInPlace = ({ node: { definition } }: Instance): boolean =>
  (definition.kind === 'inProcess' || definition.kind === 'hostProcess') &&
  definition.isolate?.servers !== undefined &&
  definition.isolate.servers.open === undefined;

const resetOf = ({ node: { definition } }: Instance): unknown =>
  definition.kind === 'hostProcess' ? definition.reset : undefined;

/** A program that crashed has closed its port some time before its end is known. */
async function hasCrashed({ view, units: [unit] }: Instance): Promise<boolean> {
  const state = unit!.state?.();
  const endpoint = view.address.endpoints.find(({ protocol }) => protocol === 'tcp');
  if (state !== 'running' || endpoint === undefined) return state === 'ended';
  const channel = openChannel({ host: endpoint.host, port: endpoint.port });
  const isClosed = await channel.accepted().then(
    () => false,
    () => true,
  );
  channel.close();
  return isClosed && listened.has(unit!);
}

/** The programs that took a connection on their first port once. Not every one does. */
const listened = new WeakSet<object>();

/** Follows the programs of one stack, which are in the order of their start. */
export async function startFollowing(
  run: InitRun,
  apps: readonly Instance[],
  stubs: readonly Instance[],
): Promise<Followers> {
  for (const app of apps) {
    listened.add(app.units[0]!);
    if (await hasCrashed(app)) listened.delete(app.units[0]!);
  }
  let isUsed = false;

  async function stop({ units }: Instance): Promise<void> {
    for (const unit of [...units].reverse()) await unit.stop?.();
  }
  async function start(instance: Instance): Promise<void> {
    for (const unit of instance.units) await unit.start?.();
    await awaitReady(instance, run.signal);
    if (stubs.includes(instance) && hasInit(instance.node)) await initialise(run, instance);
  }
  async function tell(app: Instance): Promise<void> {
    const reset = resetOf(app);
    if (typeof reset !== 'function') return;
    const late = (): Error => new Error(`The reset of "${app.node.name}" did not end in time.`);
    const call = (signal: AbortSignal): unknown => callHook((all) => reset(all), app, signal);
    await within(scaled(ISOLATE_TIMEOUT), late, call, run.signal);
  }

  return {
    async around({ startsTest, endsFile }, moveCopies) {
      const restarted: Instance[] = endsFile ? [...stubs] : [];
      for (const app of apps) {
        const isAsked = endsFile === 'file' || (isUsed && resetOf(app) === 'restart');
        if (isAsked || (await hasCrashed(app))) restarted.push(app);
      }
      // An app is down while its copies go back, so nothing that it began can write after that.
      for (const instance of [...restarted].reverse()) await stop(instance);
      await moveCopies();
      for (const { units } of apps) units[0]!.noteReset?.();
      for (const instance of restarted) await start(instance);
      isUsed = startsTest === true;
      if (startsTest) for (const app of apps) await tell(app);
    },
  };
}
