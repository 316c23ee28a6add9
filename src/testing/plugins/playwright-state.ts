// Moves a saved browser state to this worker's app. Cookies know no port, but local storage does.
import { readFileSync } from 'node:fs';
import type { Browser, BrowserContext, BrowserContextOptions } from '@playwright/test';
import type { Given } from './playwright-worker.js';

type Saved = BrowserContextOptions['storageState'];
type State = Exclude<Saved, string | undefined>;

/** What to show with a failed test that began with another instance's cookies. */
export const LOGIN_NOT_MOVED =
  "This test began with cookies that another instance of the app set. If the app keeps its sessions in memory, this worker's does not know that login. Keep sessions in a database or in Redis, or log in once for each worker.";

/** A state in which what was stored for any of these URLs is stored for `to`. */
export function movedState(state: State, from: readonly string[], to: string): State {
  const origins = from.filter((url) => URL.canParse(url)).map((url) => new URL(url).origin);
  const moved = state.origins?.map((each) =>
    origins.includes(each.origin) ? { ...each, origin: new URL(to).origin } : each,
  );
  return { ...state, origins: moved };
}

/** Moves the states of one worker. */
export interface StateMover {
  move(saved: Saved): Promise<Saved>;
  /** Has each context of a browser move its states. */
  follow(browser: Browser): void;
  /** Whether a state with cookies has been loaded since the last call. */
  tookCookies(): boolean;
}

/** `given` gives what the worker has, once it has joined. */
export function stateMover(given: () => Given | undefined): StateMover {
  let hasCookies = false;

  async function move(saved: Saved): Promise<Saved> {
    const worker = given();
    if (!saved || !worker?.variables.BASE_URL) return saved;
    const state =
      typeof saved === 'string' ? (JSON.parse(readFileSync(saved, 'utf8')) as State) : saved;
    hasCookies ||= state.cookies?.length > 0;
    return movedState(state, await worker.baseUrls(), worker.variables.BASE_URL);
  }

  function followContext(context: BrowserContext): BrowserContext {
    // Older versions of Playwright lack this method.
    const set = context.setStorageState?.bind(context);
    if (set) context.setStorageState = async (saved) => set((await move(saved))!);
    return context;
  }

  return {
    move,
    follow(browser) {
      const open = browser.newContext.bind(browser);
      browser.newContext = async (options) => {
        const storageState = await move(options?.storageState);
        return followContext(await open(storageState ? { ...options, storageState } : options));
      };
    },
    tookCookies() {
      const took = hasCookies;
      hasCookies = false;
      return took;
    },
  };
}
