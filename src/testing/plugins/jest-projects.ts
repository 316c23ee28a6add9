import type { Contact, Reset } from '../keeper/protocol.js';
import type { Keeper, ProjectPaths } from '../keeper/start.js';

/** What `withServicebox` puts into a project's `globals`, under `SETTINGS`. */
export interface Settings {
  /** Names the project's keeper in `CONTACTS`. */
  readonly key: string;
  readonly reset: Reset | undefined;
  /** The path of the test runner that ours wraps. */
  readonly testRunner: string;
  /** The path of the runtime that ours extends. */
  readonly runtime: string;
}

export const SETTINGS = '__servicebox';

/** The variable that holds each keeper's `Contact` by its key, as JSON. */
export const CONTACTS = 'SERVICEBOX_KEEPERS';
export type Contacts = Record<string, Contact>;

/** The key under which a test file's global object has its `Worker`. */
export const WORKER = Symbol.for('servicebox.jest-worker.1');

/** The key under which it has the file's path. */
export const FILE = Symbol.for('servicebox.jest-file.1');

/** A config that went through `withServicebox`. */
export interface Project {
  readonly key: string;
  readonly place: ProjectPaths;
  readonly globalSetup: string | undefined;
  readonly globalTeardown: string | undefined;
}

interface Run {
  readonly projects: Project[];
  readonly keepers: Map<string, Keeper>;
}

/** Jest calls one global set-up file once, however many projects name it. So it looks here. */
export function jestRun(): Run {
  const key = Symbol.for('servicebox.jest-run.1');
  return ((globalThis as { [key]?: Run })[key] ??= { projects: [], keepers: new Map() });
}
