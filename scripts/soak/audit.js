// What ends a round of kills: a whole run of each app, and then a count of all that is there.
import { existsSync, readdirSync, rmSync } from 'node:fs';
import { startOn } from './kills.js';
import { drained, engine, processesLeft } from './observe.js';
import { expectStatus, OURS, problem } from './workers.js';

const ENTRY = /servicebox-cache\/.+:[0-9a-f]{32}-\d+$/;
const CACHE_FILE = /^\.gitignore$|\.[0-9a-f]{32}\.(json|\d+\.state)$/;
const COPIES =
  "SELECT 'found ' || datname FROM pg_database WHERE datname ~ '^servicebox_sb' UNION SELECT 'asked'";

const describe = ({ type, name }) => `${type} ${name}`;
export const inventory = async () =>
  [...(await engine.things()), ...(await engine.images())].map(describe);

async function auditDatabases({ app }) {
  const script = 'psql -At -P pager=off -U "$POSTGRES_USER" -d postgres -c "$0"';
  const copies = async () => {
    const output = await engine.exec(app, ['sh', '-c', script, COPIES]);
    if (!output.includes('asked')) throw new Error(`psql failed: ${output}`);
    return output.match(/(?<=found )\w+/g) ?? [];
  };
  // The server may still be carrying out the last drop.
  const left = await drained(copies, { interval: 1000, timeout: 10_000 });
  if (left.length > 0) problem(`${app} left ${left.length} databases: ${left.join(', ')}`);
}

async function auditImages({ app }) {
  for (const { name } of await engine.images(app))
    if (!ENTRY.test(name)) problem(`${app} left image ${name}`);
}

function auditFolders({ cacheFolder, temporaryFolder }) {
  for (const name of existsSync(cacheFolder) ? readdirSync(cacheFolder) : [])
    if (!CACHE_FILE.test(name)) problem(`left in the cache folder: ${name}`);
  for (const name of readdirSync(temporaryFolder)) problem(`left in the temporary folder: ${name}`);
  rmSync(cacheFolder, { recursive: true, force: true });
}

/** Reports each thing that the engine has and did not have `before`, and adds it to that set. */
export async function auditEngine(before) {
  for (const { line } of await processesLeft(OURS)) problem(`left: process ${line}`);
  const added = async () => (await inventory()).filter((each) => !before.has(each));
  for (const each of await drained(added, { interval: 500, timeout: engine.lag })) {
    problem(`left: ${each}`);
    before.add(each);
  }
}

export async function audit(apps, before) {
  await Promise.all(
    apps.map(async (app) => {
      await expectStatus(`The last run of ${app.stack}`, startOn(app, { cycles: 1 }), 0);
      if (app.stack === 'reused Postgres') await auditDatabases(app);
      await auditImages(app);
    }),
  );
  // Only what was meant to be kept is removed, so that the count below sees all the rest.
  for (const app of apps) {
    if (app.stack.startsWith('reused'))
      await expectStatus(
        `The removal of ${app.stack}`,
        startOn(app, { cycles: 1, remove: true }),
        0,
      );
    for (const image of await engine.images(app.app)) await engine.removeImage(image);
  }
  auditFolders(apps[0]);
  await auditEngine(before);
}
