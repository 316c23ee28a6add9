// Runs generated specs and edits with each shortcut and with none, and compares what is seen inside.
// DIFFERENTIAL_RUNS and DIFFERENTIAL_SEED give the long form that the soak uses.
import fc from 'fast-check';
import { dockerEngine, runner } from 'servicebox';
import { expect, test } from 'vitest';
import { globalSetup } from '../../../../src/testing/index.js';
import {
  recordingLogger,
  removeImagesOf,
  tempFolder,
  uniqueApp,
} from '../../../support/harness.js';
import { histories, look, specOf } from './model.js';

const numRuns = Number(process.env.DIFFERENTIAL_RUNS ?? 2);
const seed = Number(process.env.DIFFERENTIAL_SEED ?? 10);
const engine = dockerEngine();

async function compare(versions, repeatable: boolean) {
  const [app, folder, dir] = [uniqueApp(), tempFolder(), tempFolder()];
  const logger = recordingLogger();
  let inits = 0;
  const boxOf = (version, options = {}) => {
    const services = [specOf(version, folder, () => inits++, repeatable)];
    return runner({ app, engine, logger, services, ...options });
  };
  const see = async (version, options = {}) => {
    const [box, before] = [boxOf(version, options), inits];
    return box.use(async () => ({
      ...(await look(box.control('subject'))),
      inits: inits - before,
    }));
  };

  const both = { app: `${app}/both`, cache: true, reuse: true };
  const stopSharing = await globalSetup(boxOf(versions[0], { app: `${app}/shared` }))();
  try {
    const met = new Set<string>();
    for (const [index, version] of versions.entries()) {
      const { inits: _, ...truth } = await see(version);
      expect(truth.files.length).toBeGreaterThan(100);
      const isNew = !met.has(JSON.stringify(version));
      met.add(JSON.stringify(version));

      expect(await see(version, { app: `${app}/shared` }), 'shared run').toMatchObject(truth);
      expect(await see(version, { reuse: true }), 'reuse').toMatchObject(truth);
      expect(await see(version, { reuse: true }), 'adoption').toEqual({ ...truth, inits: 0 });
      if (isNew) expect(await see(version, { cache: { dir } }), 'fill').toMatchObject(truth);
      expect(await see(version, { cache: true }), 'cache').toMatchObject(truth);
      expect(await see(version, both), 'cache and reuse').toMatchObject(truth);
      if (index < versions.length - 1) continue;
      expect(await see(version, { cache: { dir } }), 'cache').toMatchObject(truth);
      await removeImagesOf(engine, app);
      // A fill that is given up runs `init` once more, and perhaps in the background.
      const inits = version.editsHosts ? expect.toBeOneOf([1, 2]) : 0;
      expect(await see(version, { cache: { dir } }), 'folder').toEqual({ ...truth, inits });
    }
    const standsAside = logger.lines.info.filter((line) => /not cached/.test(line));
    expect([...new Set([...logger.lines.warn, ...standsAside])]).toEqual(
      versions.some(({ editsHosts }) => editsHosts)
        ? ['not cached: its init changes /etc/hosts or /etc/resolv.conf']
        : [],
    );
  } finally {
    await stopSharing();
    await boxOf(versions[0]).tearDown({ remove: true });
    await boxOf(versions[0], both).tearDown({ remove: true });
    await removeImagesOf(engine, app);
    await removeImagesOf(engine, both.app);
  }
}

test('each shortcut gives what a start from nothing gives', { timeout: numRuns * 240_000 }, () =>
  fc.assert(fc.asyncProperty(histories(numRuns > 2 ? 4 : 1), fc.boolean(), compare), {
    numRuns,
    seed,
    // Each trial starts dozens of containers.
    endOnFailure: true,
  }),
);
