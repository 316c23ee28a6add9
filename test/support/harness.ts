import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import {
  type Engine,
  runner,
  type RunnerOptions,
  type ServiceboxError,
  type Spec,
} from 'servicebox';
import { expect, onTestFinished } from 'vitest';
import type { Connection } from '../../src/interpreters/engines/engine.js';

/** An app name that no other test has. */
export const uniqueApp = () => `test/${randomBytes(5).toString('hex')}`;

/** A logger that keeps its messages by level. */
export function recordingLogger() {
  const lines = { debug: [] as string[], info: [] as string[], warn: [] as string[] };
  const method = (level: keyof typeof lines) => (_: object, message: string) =>
    void lines[level].push(message);
  return { lines, debug: method('debug'), info: method('info'), warn: method('warn') };
}

/** Calls a function with a connection of its own. */
export async function connected<A>(engine: Engine, body: (connection: Connection) => Promise<A>) {
  const connection = await engine.connect({ log: recordingLogger() });
  return body(connection).finally(() => connection.close());
}

/** The containers, networks and volumes of an app. */
export const resourcesOf = (engine: Engine, app: string) =>
  connected(engine, async (connection) => {
    const types = ['container', 'network', 'volume'] as const;
    return (
      await Promise.all(types.map((type) => connection.list(type, { 'servicebox.app': app })))
    ).flat();
  });

/** Removes an app's images, such as its cache entries. */
export const removeImagesOf = (engine: Engine, app: string) =>
  connected(engine, async (connection) => {
    for (const { id } of await connection.list('image', { 'servicebox.app': app }))
      await connection.remove('image', id);
  });

/** A runner that is torn down when the test ends, after which nothing of its app may be left. */
export function testRunner<S extends Spec>(
  engine: Engine,
  services: readonly S[],
  options: Partial<RunnerOptions> = {},
) {
  const app = options.app ?? uniqueApp();
  const box = runner({ engine, ...options, app, services });
  onTestFinished(async () => {
    await box.tearDown({ remove: options.reuse });
    if (options.app === undefined && engine.kind !== 'local')
      expect(await resourcesOf(engine, app)).toEqual([]);
  });
  return Object.assign(box, { app, resources: () => resourcesOf(engine, app) });
}

/** The error that a promise must reject with. */
export const rejection = (promise: Promise<unknown>) =>
  promise.then(
    () => expect.unreachable('It should have failed.'),
    (error: ServiceboxError) => error,
  );

/** The error that a function must throw. */
export function thrown(call: () => unknown) {
  try {
    call();
  } catch (error) {
    return error as ServiceboxError;
  }
  return expect.unreachable('It should have thrown.');
}

/** A folder that lasts as long as the test. */
export function tempFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'servicebox-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** An engine on which some calls go through the test first. */
export const intercepted = (
  engine: Engine,
  changes: (real: Connection) => Partial<Connection>,
): Engine => ({
  kind: engine.kind,
  async connect(context) {
    const real = await engine.connect(context);
    return { ...real, ...changes(real) };
  },
});
