import { existsSync } from 'node:fs';
import type { Engine, MemoryScript } from 'servicebox';
import type { Resource } from '../../src/interpreters/engines/engine.js';
import { connected } from '../support/harness.js';

/** An engine under test. The memory engine plays the script, and a real one ignores it. */
export type EngineFor = (script?: MemoryScript) => Engine;

/** What an engine can do. A test asks, and then checks either the feature or its refusal. */
export const capabilitiesOf = (engine: Engine) => connected(engine, async ({ can }) => can);

/** Under cgroup v1, a rootless engine learns that it cannot pause only when it tries. */
export const failsToPause = (engine: Engine) =>
  engine.kind === 'docker' &&
  /-rootless$/.test(process.env.SERVICEBOX_TEST_ENGINE ?? '') &&
  existsSync('/sys/fs/cgroup/freezer');

/** What a runner's specs asked for. A run on Kubernetes also has a lease, which is listed as a network. */
export const madeBy = async (box: { resources(): Promise<Resource[]> }) =>
  (await box.resources()).filter(({ name }) => !name.startsWith('servicebox-lease-'));
