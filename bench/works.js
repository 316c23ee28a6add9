// The works, each written once over a contender's `start`. A work ends with a real client's answer.
import assert from 'node:assert/strict';
import { ping, query } from './workload.js';

const ALL = ['servicebox', 'testcontainers', 'dockerode', 'compose'];
const LIBRARIES = ALL.slice(0, 3);

async function timed(work) {
  const began = performance.now();
  const result = await work();
  return [performance.now() - began, result];
}

/** Times the start to the first answers, and then the stop. */
const upAndDown = (options) => async (start, stopping) => {
  const [up, stack] = await timed(async () => {
    const stack = await start(options);
    await Promise.all(stack.redisUrls.map(ping));
    if (options.database)
      await query(stack.url, `SELECT${options.migrated ? ' FROM table_119' : ''}`);
    return stack;
  });
  return [up, (await timed(() => stack.stop(stopping)))[0]];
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
 * `rows` name the times that `run` returns. `target` is a factor and a contender.
 * `peer` names the work whose figure for testcontainers stands in. `keeps` says that it leaves a container.
 */
export const WORKS = {
  redis: {
    rows: ['Redis up', 'Redis down'],
    target: [1.1, 'dockerode'],
    contenders: ALL,
    run: upAndDown({ redises: 1 }),
  },
  cold: {
    rows: ['Postgres, cold'],
    target: [0.6, 'testcontainers'],
    contenders: ALL,
    run: upAndDown({ database: true }),
  },
  migrated: {
    rows: ['Postgres with 120 migrations, cached'],
    target: [0.25, 'testcontainers'],
    contenders: ALL,
    run: upAndDown({ database: true, migrated: true, cache: true }),
  },
  eight: {
    rows: ['Eight services'],
    target: [0.65, 'testcontainers'],
    contenders: ALL,
    run: upAndDown({ redises: 8, generic: true }),
  },
  adopt: {
    rows: ['Adopt a reused Postgres'],
    target: [0.15, 'testcontainers'],
    contenders: LIBRARIES,
    keeps: true,
    run: upAndDown({ database: true, reuse: true }),
  },
  copy: {
    rows: ['A clean database'],
    target: [0.1, 'testcontainers'],
    contenders: LIBRARIES,
    run: copies,
  },
  suite: {
    rows: ['Whole suite, cached'],
    target: [0.15, 'testcontainers'],
    contenders: LIBRARIES,
    run: suite({ cache: true }),
  },
  uncached: {
    rows: ['Whole suite, uncached'],
    contenders: ['servicebox'],
    peer: 'suite',
    run: suite({}),
  },
  template: {
    rows: ['Whole suite, cached; the peer clones a template'],
    contenders: ['servicebox', 'testcontainers'],
    run: suite({ cache: true, template: true }),
  },
  import: { rows: ['Import'], target: [0.2, 'testcontainers'], contenders: LIBRARIES },
};
