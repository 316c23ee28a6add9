import { dirname, resolve } from 'node:path';
import {
  type Browser,
  type BrowserContextOptions,
  test as base,
  type TestInfo,
} from '@playwright/test';
import { enterFence } from '../fence/fence.js';
import { type Contact, IN_KEEPER } from './keeper/protocol.js';
import {
  CONTEXT_OPTIONS,
  isLoadingTests,
  onProject,
  workerMain,
} from './plugins/playwright-private.js';
import { LOGIN_NOT_MOVED, stateMover } from './plugins/playwright-state.js';
import { type Given, join, SHARED_EARLY } from './plugins/playwright-worker.js';
import { askNow, CONTACT, failProcess, startSharedKeeper } from './plugins/preloaded.js';
import { addToError } from './worker/explanation.js';
import { callSharedServices } from './worker/set-up.js';

export { expect } from '@playwright/test';

const { env, argv } = process;

/** Starts the keeper of this process and its workers. Tests that are only being collected need no app. */
function startKeeper(): void {
  const named = /(?:^| )(?:-c|--config)[= ](\S+)/.exec(argv.join(' '))?.[1];
  const folders = [...(named ? [resolve(named), dirname(resolve(named))] : []), process.cwd()];
  const { contact } = startSharedKeeper({ lateWrites: 'set-up project' }, folders);
  // Playwright ends its process itself, and nothing of ours can wait before that.
  process.once('exit', (code) => {
    try {
      askNow(contact, { stop: code ? 'stop after failure' : 'stop' });
    } catch (error) {
      failProcess(error);
    }
  });
  if (!isLoadingTests()) env[SHARED_EARLY] = '1';
  enterFence(askNow(contact, { shared: SHARED_EARLY in env ? 'all' : 'running' }).fence!);
  if (SHARED_EARLY in env) callSharedServices(contact);
}

/** On the global object, as a process may load this module both as ESM and as CommonJS. */
const STATE = Symbol.for('servicebox.playwright.1');

function begin(): { given?: Given } {
  const state: { given?: Given } = {};
  const isWorker = env.TEST_WORKER_INDEX !== undefined && process.send !== undefined;
  const onlyLists =
    argv.includes('--list') || /loader(Main|ProcessEntry)/.test(`${argv[1]} ${process.title}`);
  if (env[IN_KEEPER] || (onlyLists && !isWorker)) return state;
  if (!env[CONTACT]) startKeeper();
  if (!isWorker) return state;
  const main = workerMain();
  const contact = JSON.parse(env[CONTACT]!) as Contact;
  onProject(main, (project, config) => (state.given = join(main, contact, project, config)));
  return state;
}
const state = ((globalThis as { [STATE]?: { given?: Given } })[STATE] ??= begin());

const states = stateMover(() => state.given);

type Use<A = void> = (value: A) => Promise<void>;

const fixtures = {
  servicebox: [
    // eslint-disable-next-line no-empty-pattern -- Playwright reads the fixtures to give from this pattern.
    async ({}, use: Use, info: TestInfo): Promise<void> => {
      const own = state.given?.own;
      await own?.enterTest(info);
      await use();
      const worker = await own?.worker;
      const hasOthersLogin = states.tookCookies() && state.given?.mayHaveOthersLogin();
      if (info.status !== info.expectedStatus) {
        await worker?.explain(info.errors[0]);
        if (hasOthersLogin) addToError(info.errors[0], LOGIN_NOT_MOVED);
      }
      worker?.leave(info);
      await worker?.checkWrites();
    },
    { auto: true, box: true, timeout: 0 },
  ],
  browser: [
    ({ browser }: { browser: Browser }, use: Use<Browser>) => {
      states.follow(browser);
      return use(browser);
    },
    { box: true, scope: 'worker' },
  ],
  baseURL: ({ baseURL }: { baseURL?: string }, use: Use<string | undefined>) =>
    use(state.given?.variables.BASE_URL ?? baseURL),
  [CONTEXT_OPTIONS]: async (
    { _combinedContextOptions: options }: Record<string, BrowserContextOptions>,
    use: Use<object>,
  ) => {
    const storageState = await states.move(options!.storageState);
    await use(storageState ? { ...options, storageState } : options!);
  },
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
