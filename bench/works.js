// The works, each written once over a contender's `start`.
import assert from 'node:assert/strict';
import { ping, query } from './workload.js';

const ALL = ['servicebox', 'testcontainers', 'dockerode', 'compose'];
const LIBRARIES = ALL.slice(0, 3);

async function timed(work) {
  const began = performance.now();
  const result = await work();
  return [performance.now() - began, result];
}

/** Times the start, and then the stop. A client checks each server, and for a new Postgres that counts. */
const upAndDown = (options) => async (start, stopping) => {
  const [up, stack] = await timed(() => start(options));
  await Promise.all(stack.redisUrls.map(ping));
  const statement = options.migrated ? 'SELECT FROM table_119' : 'SELECT';
  const [asking] = await timed(() => options.database && query(stack.url, statement));
  const [down] = await timed(() => stack.stop(stopping));
  return [options.reuse ? up : up + asking, down];
};

/** Times a second go in the same process, when all code is loaded and compiled. */
const warm = (work) => async (start, stopping) => {
  await work(start);
  return work(start, stopping);
};

async function writesAlone({ url }) {
  const insert = "INSERT INTO table_7 (name) VALUES ('teapot')";
  assert.equal((await query(url, insert, 'SELECT * FROM table_7')).length, 1);
}

const suite = (options) => async (start) => {
  const [time] = await timed(async () => {
    const stack = await start({
      database: true,
      migrated: true,
      copies: true,
      redises: 1,
      ...options,
    });
    await ping(stack.redisUrls[0]);
    for (let test = 0; test < 50; test++) {
      const copy = await stack.clean();
      await writesAlone(copy);
      await copy.release();
    }
    await stack.stop();
  });
  return [time];
};

/** One after the other with no test between, so that no work can hide behind a test's own time. */
async function copies(start) {
  const stack = await start({ database: true, migrated: true, copies: true, cache: true });
  const [time] = await timed(async () => {
    for (let count = 0; count < 20; count++) await (await stack.clean()).release();
  });
  await writesAlone(await stack.clean());
  await stack.stop();
  return [time / 20];
}

/**
 * `rows` name the times that `run` returns. `against` names the other side, if not the peer.
 * `borrows` names the work that has the other side's figure. `keeps` says that it leaves a container.
 * `emptyEngine` clears the engine's cache before each sample.
 */
export const WORKS = {
  redis: {
    rows: ['Redis up', 'Redis down'],
    against: 'dockerode',
    contenders: ALL,
    run: upAndDown({ redises: 1 }),
  },
  'redis-warm': {
    rows: ['Redis up, warm process'],
    against: 'dockerode',
    contenders: LIBRARIES,
    run: warm(upAndDown({ redises: 1 })),
  },
  cold: {
    rows: ['Postgres, cold'],
    contenders: ALL,
    run: upAndDown({ database: true }),
  },
  migrated: {
    rows: ['Postgres with 120 migrations, cached'],
    contenders: ALL,
    run: upAndDown({ database: true, migrated: true, cache: true }),
  },
  folder: {
    rows: ['The same from the cache folder, on a new engine'],
    contenders: ['servicebox', 'testcontainers'],
    emptyEngine: true,
    run: upAndDown({ database: true, migrated: true, cache: { dir: process.env.BENCH_CACHE_DIR } }),
  },
  fill: {
    rows: ['The same in the run that fills the cache'],
    against: 'uncached',
    contenders: ['servicebox', 'uncached'],
    emptyEngine: true,
    run: upAndDown({ database: true, migrated: true, cache: true }),
  },
  eight: {
    rows: ['Eight services'],
    contenders: ALL,
    run: upAndDown({ redises: 8, generic: true }),
  },
  adopt: {
    rows: ['Adopt a reused Postgres'],
    contenders: LIBRARIES,
    keeps: true,
    run: upAndDown({ database: true, reuse: true }),
  },
  'adopt-warm': {
    rows: ['Adopt, warm process'],
    contenders: LIBRARIES,
    keeps: true,
    run: warm(upAndDown({ database: true, reuse: true })),
  },
  copy: {
    rows: ['A clean database'],
    contenders: LIBRARIES,
    run: copies,
  },
  suite: {
    rows: ['Whole suite, cached'],
    contenders: LIBRARIES,
    run: suite({ cache: true }),
  },
  uncached: {
    rows: ['Whole suite, uncached'],
    contenders: ['servicebox'],
    borrows: 'suite',
    run: suite({}),
  },
  template: {
    rows: ['Whole suite; peer with a template clone'],
    contenders: ['testcontainers'],
    borrows: 'suite',
    run: suite({ template: true }),
  },
  tuned: {
    rows: ['Whole suite; peer with that, tmpfs and no fsync'],
    contenders: ['testcontainers'],
    borrows: 'suite',
    run: suite({ template: true, tuned: true }),
  },
  import: { rows: ['Import'], contenders: LIBRARIES },
};
