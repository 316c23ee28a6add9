// Lanes that each start a worker, end it at a random moment, and look at what it left.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { drained, engine, processes, processesLeft } from './observe.js';
import { migrationOf } from './stacks.js';
import { expectStatus, problem, start } from './workers.js';

const ENDINGS = ['SIGKILL', 'SIGKILL', 'SIGKILL', 'group', 'group', 'group', 'SIGINT', 'SIGTERM'];
const WITH_WATCHDOG = 'watchdog too';

/**
 * So many `lanes` work on an app at once. `change` is the chance that a new version of the data follows
 * a kill. An app with `most` gets at most that share of the kills, since its starts are costly.
 */
const APPS = [
  { stack: 'plain', lanes: 1, change: 0 },
  { stack: 'cached files', lanes: 1, change: 0.3 },
  { stack: 'cached files', lanes: 2, change: 0.2 },
  { stack: 'reused files', lanes: 1, change: 0.4 },
  { stack: 'reused files', lanes: 1, change: 0.1 },
  { stack: 'cached Postgres', lanes: 1, change: 0.1, most: 0.04 },
  { stack: 'reused Postgres', lanes: engine.sharesPorts ? 2 : 1, change: 0, most: 0.15 },
];

export const tally = { endings: {}, stacks: {}, phases: {}, checks: 0, times: [] };
const count = (counts, key) => (counts[key] = (counts[key] ?? 0) + 1);
/** The milliseconds that a cycle of each stack has lately taken. */
const cycleTimes = {};

/** The apps of one round. Their names are valid in a cluster's labels. */
export const appsOf = (round, folders) =>
  APPS.map((kind, index) => ({
    ...kind,
    ...folders,
    app: `soak-${process.pid}-${round}-${index}`,
    version: 1,
    kills: 0,
  }));

/** Starts a worker on an app's present version. */
export function startOn(app, more) {
  const migration = join(app.folder, `${app.version}.sql`);
  try {
    writeFileSync(migration, migrationOf(app.version), { flag: 'wx' });
  } catch (error) {
    if (error.code !== 'EEXIST') throw error;
  }
  const worker = start({ ...app, ...more });
  worker.on('tearDown', () => tally.checks++);
  return worker;
}

const isKept = ({ name, labels, starting = name.endsWith('.starting') }) =>
  Boolean(labels['servicebox.reuse']) && !starting;

/** Ends a worker somewhere in its first cycle, or early in the next. */
async function untilMoment(worker, stack, random) {
  await worker.began;
  const began = performance.now();
  const done = new Promise((resolve) => worker.on('done', resolve));
  void done.then(() => {
    const time = performance.now() - began;
    cycleTimes[stack] = (3 * (cycleTimes[stack] ?? time) + time) / 4;
  });
  const span = cycleTimes[stack];
  // One worker in ten finishes a cycle first, which keeps the estimate of its length true.
  if (span === undefined || random() < 0.1) await Promise.race([done, worker.ended]);
  else await Promise.race([sleep(random() * span), worker.ended]);
}

async function killOne(app, random) {
  const ending = random() < 0.1 ? WITH_WATCHDOG : ENDINGS[Math.floor(random() * ENDINGS.length)];
  // Only a watchdog can end host processes after SIGKILL.
  const worker = startOn(app, { withProcess: ending !== WITH_WATCHDOG });
  // A sweep would otherwise hide what appeared after a watchdog had ended.
  const mayFindRemains = app.lanes > 1 || app.unswept;
  worker.on('swept', ({ text }) => mayFindRemains || problem(`${app.stack}: ${text}`));
  worker.on('done', () => (app.unswept = false));
  await untilMoment(worker, app.stack, random);

  const { child, mark, phase } = worker;
  const what = `${app.stack} (${ending} in ${phase})`;
  const signal = ending.startsWith('SIG') ? ending : 'SIGKILL';
  const killed = performance.now();
  if (child.exitCode === null) {
    if (ending === WITH_WATCHDOG) {
      child.kill('SIGSTOP');
      for (const { pid, line } of processes(mark))
        if (line.includes('watchdog.cjs')) process.kill(pid, 'SIGKILL');
    }
    process.kill(ending === 'group' ? -child.pid : child.pid, signal);
  }
  // A worker that outlives its signal is reported by its status.
  const patience = setTimeout(() => child.kill('SIGKILL'), 60_000);
  await expectStatus(what, worker, signal);
  clearTimeout(patience);
  for (const { line } of await processesLeft(mark)) problem(`${what} left the process ${line}`);
  if (app.stack === 'plain' && signal === 'SIGKILL' && ending !== WITH_WATCHDOG)
    tally.times.push(performance.now() - killed);
  count(tally.endings, ending);
  count(tally.stacks, app.stack);
  count(tally.phases, phase);

  if (ending === WITH_WATCHDOG) return void (app.unswept = true);
  const isLeft = (thing) =>
    thing.labels['servicebox.owner']?.includes(`:${child.pid}:`) && !isKept(thing);
  const left = async () => (await engine.things(app.app)).filter(isLeft);
  // The workers of a shared app take turns with its containers, so only the round's audit can judge those.
  if (app.lanes > 1 && app.stack.startsWith('reused')) return;
  for (const { type, name } of await drained(left, { interval: 500, timeout: engine.lag }))
    problem(`${what} left ${type} ${name}`);
}

/** Makes so many kills, in all the lanes of these apps at once. */
export async function killMany(apps, kills, random) {
  let remaining = kills;
  async function lane(app) {
    while (app.kills++ < kills * (app.most ?? 1) && remaining-- > 0) {
      await killOne(app, random);
      if (random() < app.change) app.version++;
      // With its images gone, the app's next start is from the cache folder.
      if (app.lanes === 1 && app.stack.startsWith('cached') && !app.unswept && random() < 0.2)
        for (const image of await engine.images(app.app))
          if (image.name.includes('servicebox-cache/')) await engine.removeImage(image);
    }
  }
  await Promise.all(apps.flatMap((app) => Array.from({ length: app.lanes }, () => lane(app))));
}
