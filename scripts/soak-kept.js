// Takes two checkouts through random commands, edits, full disks and kills, and checks that no row goes
// unless a command says so. It needs root, and mounts small disks, so it runs in namespaces of its own:
//   scripts/with-engine docker --images postgres unshare --ipc node scripts/soak-kept.js [STEPS] [SEED]
//   SERVICEBOX_ENGINE=local unshare --net --mount --ipc node scripts/soak-kept.js [STEPS] [SEED]
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import pg from 'pg';
import { smallDisks } from './soak/disks.js';

const [steps = 500, firstSeed = 1] = process.argv.slice(2).map(Number);
const root = fileURLToPath(new URL('..', import.meta.url));
const work = fs.mkdtempSync(join(tmpdir(), 'soak-kept-'));
execFileSync('ip', ['link', 'set', 'lo', 'up']);
const disks = await smallDisks(work);

let seed = firstSeed;
const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
const pick = (all) => all[Math.floor(random() * all.length)];
const tally = { steps: 0, checks: 0, refusals: 0, kills: 0, fullDisks: 0, problems: 0 };
const history = [];

function problem(text) {
  tally.problems++;
  console.log(`PROBLEM at step ${tally.steps}: ${text}\n  after: ${history.slice(-8).join('; ')}`);
}

/** `rows` are those that must be there. `newest` is the last migration of any branch. */
function checkout(name) {
  const folder = join(work, name);
  fs.mkdirSync(join(folder, 'node_modules'), { recursive: true });
  fs.symlinkSync(root, join(folder, 'node_modules/servicebox'));
  return { name, folder, rows: [], newest: 1, branch: 1, comment: '', memory: 4, url: undefined };
}

function writeFiles({ folder, branch, comment, memory }) {
  const write = (name, text) => fs.writeFileSync(join(folder, name), text);
  fs.rmSync(join(folder, 'db'), { recursive: true, force: true });
  fs.mkdirSync(join(folder, 'db'));
  write('db/1.sql', `${comment}CREATE TABLE users (name text);\n`);
  // A kill can come between a migration and its record, and it then runs again.
  for (let n = 2; n <= branch; n++) write(`db/${n}.sql`, `CREATE TABLE IF NOT EXISTS t${n} ();\n`);
  write(
    'servicebox.config.mjs',
    `import { runner } from 'servicebox'; import { postgres } from 'servicebox/services';
    export default runner({ app: 'soak-${process.pid}', services: [
      postgres({ name: 'db', args: ['-c', 'work_mem=${memory}MB'], migrations: { from: 'db' } })] });`,
  );
}

async function cli(app, words, killAfter) {
  writeFiles(app);
  const child = spawn(process.execPath, [join(root, 'dist/cli.js'), ...words], {
    cwd: app.folder,
    env: { ...process.env, ...disks.env },
    detached: true,
  });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr']) child[stream].on('data', (x) => (output[stream] += x));
  const signal = pick(['SIGKILL', 'SIGKILL', 'SIGINT']);
  const timer = killAfter && setTimeout(() => child.kill(signal) && tally.kills++, killAfter);
  const [status] = await once(child, 'close');
  clearTimeout(timer);
  history.push(`${app.name}: ${words.join(' ')}${killAfter ? ` (${signal})` : ''} -> ${status}`);
  if (output.stderr.includes('KEPT_DATA')) tally.refusals++;
  return { status, ...output };
}

async function query(url, text, values) {
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 10_000 });
  await client.on('error', () => {}).connect();
  return client.query(text, values).finally(() => client.end());
}

/** Resolves with whether the database answered. */
async function check(app) {
  const answer = app.url && (await query(app.url, 'TABLE users').catch((error) => error));
  if (!answer?.rows && answer?.code !== '42P01') return false;
  const names = answer.rows?.map(({ name }) => name) ?? [];
  const lost = app.rows.filter((row) => !names.includes(row));
  tally.checks++;
  if (lost.length > 0) problem(`${app.name} lost ${lost.length} of ${app.rows.length} rows`);
  if (names.some((name) => !name.startsWith(app.name))) problem(`${app.name} has another's rows`);
  app.rows = app.rows.filter((row) => names.includes(row));
  return true;
}

async function up(app, flags = [], killAfter = undefined) {
  const result = await cli(app, ['up', '--json', ...flags], killAfter);
  if (result.status !== 0) return result;
  app.url = JSON.parse(result.stdout).services.db.url;
  const row = `${app.name}-${tally.steps}`;
  const isAdded = await query(app.url, 'INSERT INTO users VALUES ($1)', [row]).catch(() => false);
  if (isAdded) app.rows.push(row);
  return result;
}

/** With room on the disks and the right files, `up` must give every row back. */
async function recover(app) {
  app.branch = app.newest;
  let result = await up(app);
  if (result.status !== 0) {
    app.comment = app.comment ? '' : '-- a note\n';
    const second = await up(app);
    if (second.status === 0 || result.stderr.includes('1.sql has changed')) result = second;
  }
  // A command that deletes may have been cut off.
  if (result.status !== 0 && app.rows.length === 0) result = await up(app, ['--force-recreate']);
  if (result.status !== 0) problem(`${app.name} does not come up: ${result.stderr.slice(-600)}`);
  else if (!(await check(app))) problem(`${app.name} is up, and does not answer`);
}

const deleting = (command) => (app, killAfter) => {
  app.rows = [];
  app.url = undefined;
  return command(app, killAfter);
};
const command = (words) => (app, killAfter) => cli(app, words.split(' '), killAfter);
const edit = (change) => (app, killAfter) => (change(app), up(app, [], killAfter));
const COMMANDS = [
  ...['stop', 'start', 'restart', 'down', 'down', 'rm -s', 'prune'].map(command),
  command('run --reuse -- true'),
  edit(() => {}),
  edit(() => {}),
  edit(() => {}),
  edit((app) => (app.branch = ++app.newest)),
  edit((app) => (app.branch = ++app.newest)),
  edit((app) => (app.branch = Math.max(1, app.newest - pick([0, 1, 2])))),
  edit((app) => (app.comment = app.comment ? '' : '-- a note\n')),
  edit((app) => (app.memory = pick([4, 5, 6]))),
];
const DELETIONS = [
  deleting(command('down -v')),
  deleting(command('rm -s -v')),
  deleting((app, killAfter) => up(app, ['--force-recreate'], killAfter)),
];

const apps = [checkout('first'), checkout('second')];
let usualTime = 2000;
while (tally.steps < steps) {
  tally.steps++;
  const app = pick(apps);
  const act = pick(random() < 0.04 ? DELETIONS : COMMANDS);
  const chance = random();
  const began = Date.now();
  if (chance < 0.15) await recover(app);
  else if (chance < 0.35) await act(app, usualTime * (0.2 + random()));
  else if (chance < 0.47) {
    const disk = pick(disks.names);
    history.push(`${disk} is full`);
    tally.fullDisks++;
    await disks.whileFull(disk, () => act(app));
  } else {
    await act(app);
    usualTime += (Date.now() - began - usualTime) / 10;
  }
  for (const each of apps) await check(each);
  if (tally.steps % 25 === 0) console.log(JSON.stringify(tally));
}
for (const app of apps) await recover(app);
for (const app of apps) await cli(app, ['down', '-v']);
await sleep(3000);
const { stdout } = await cli(apps[0], ['prune', '--all', '--json']);
const left = JSON.parse(stdout).removed.map(({ name }) => name);
const segments = fs.readFileSync('/proc/sysvipc/shm', 'utf8').trim().split('\n').length - 1;
if (left.length > 0 || segments > 0)
  problem(`left: ${left}, and ${segments} shared memory segments`);
disks.unmount();
fs.rmSync(work, { recursive: true });
console.log(JSON.stringify({ seed: firstSeed, ...tally }));
process.exitCode = tally.problems > 0 ? 1 : 0;
