import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { type BrowserContextOptions, test as base, type TestInfo } from '@playwright/test';
import { enterFence } from '../fence/fence.js';
import type { Variables } from '../fence/pin.js';
import { type Contact, IN_KEEPER } from './keeper/protocol.js';
import { CONTEXT_OPTIONS, onProject, workerMain } from './plugins/playwright-private.js';
import { type Given, join } from './plugins/playwright-worker.js';
import { askNow, CONTACT, failProcess, startSharedKeeper } from './plugins/preloaded.js';

export { expect } from '@playwright/test';

/** The variable that hands the shared services' variables to the workers, as JSON. */
const SHARED = 'SERVICEBOX_SHARED_VARIABLES';
const { env, argv } = process;

/** Starts the services for this process and its workers, and waits until they are up. */
function startServices(): void {
  const named = /(?:^| )(?:-c|--config)[= ](\S+)/.exec(argv.join(' '))?.[1];
  const folders = [...(named ? [resolve(named), dirname(resolve(named))] : []), process.cwd()];
  const { contact } = startSharedKeeper({ hasRounds: true }, folders);
  // Playwright ends its process itself, and nothing of ours can wait before that.
  process.once('exit', (code) => {
    try {
      askNow(contact, { stop: code ? 'stop after failure' : 'stop' });
    } catch (error) {
      failProcess(error);
    }
  });
  const fence = askNow(contact, { shared: true }).fence!;
  const all = Object.entries(fence.variables);
  enterFence(fence);
  env[SHARED] = JSON.stringify(
    Object.fromEntries(all.filter(([name]) => !name.startsWith('SERVICEBOX_RUN_'))),
  );
}

/** On the global object, as a process may load this module both as ESM and as CommonJS. */
const STATE = Symbol.for('servicebox.playwright.1');

function begin(): { given?: Given } {
  const state: { given?: Given } = {};
  const isWorker = env.TEST_WORKER_INDEX !== undefined && process.send !== undefined;
  const onlyLists =
    argv.includes('--list') || /loader(Main|ProcessEntry)/.test(`${argv[1]} ${process.title}`);
  if (env[IN_KEEPER] || (onlyLists && !isWorker)) return state;
  if (!env[SHARED]) startServices();
  if (!isWorker) return state;
  const [main, contact, shared] = [
    workerMain(),
    JSON.parse(env[CONTACT]!) as Contact,
    JSON.parse(env[SHARED]!) as Variables,
  ];
  onProject(
    main,
    (project, config) => (state.given = join(main, contact, shared, project, config)),
  );
  return state;
}
const state = ((globalThis as { [STATE]?: { given?: Given } })[STATE] ??= begin());

/** What a set-up project saved for the shared app's address is moved to this worker's. Cookies know no port. */
function movedState(saved: BrowserContextOptions['storageState']): typeof saved {
  const [from, to] = [state.given?.shared.BASE_URL, state.given?.variables.BASE_URL];
  if (!saved || !from || !to || from === to) return saved;
  const stored =
    typeof saved === 'string'
      ? (JSON.parse(readFileSync(saved, 'utf8')) as Exclude<typeof saved, string>)
      : saved;
  const origins = stored.origins?.map((each) =>
    each.origin === new URL(from).origin ? { ...each, origin: new URL(to).origin } : each,
  );
  return { ...stored, origins };
}

type Use<A = void> = (value: A) => Promise<void>;

const fixtures = {
  servicebox: [
    // eslint-disable-next-line no-empty-pattern -- Playwright reads the fixtures to give from this pattern.
    async ({}, use: Use, info: TestInfo): Promise<void> => {
      const { own } = state.given ?? {};
      await own?.enterTest(info);
      await use();
      const worker = await own?.worker;
      if (info.status !== info.expectedStatus) await worker?.explain(info.errors[0]);
      worker?.leave(info);
    },
    { auto: true, box: true, timeout: 0 },
  ],
  serviceboxWorker: [
    // eslint-disable-next-line no-empty-pattern -- As above.
    async ({}, use: Use): Promise<void> =>
      use().then(async () => (await state.given?.own?.worker)?.end()),
    { auto: true, box: true, scope: 'worker' },
  ],
  baseURL: ({ baseURL }: { baseURL?: string }, use: Use<string | undefined>) =>
    use(state.given?.variables.BASE_URL ?? baseURL),
  [CONTEXT_OPTIONS]: (
    { _combinedContextOptions: options }: Record<string, BrowserContextOptions>,
    use: Use<object>,
  ) =>
    use(
      options!.storageState
        ? { ...options, storageState: movedState(options!.storageState) }
        : options!,
    ),
};

/**
 * Playwright's `test`, with an app and a database for each worker, and a reset before each test.
 * `baseURL` is the `BASE_URL` of the runner's `env`, for this worker's app.
 *
 * @example
 * ```ts
 * import { expect, test } from 'servicebox/playwright';
 *
 * test('starts with no orders', async ({ page }) => {
 *   await page.goto('/orders');
 *   await expect(page.getByRole('listitem')).toHaveCount(0);
 * });
 * ```
 */
export const test: typeof base = base.extend(fixtures as never);
