// LOCAL_KILLS gives the long form.
import { existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { setTimeout as pause } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { project, soon } from '../../../testing/project.js';
import { foldersOf } from './leftovers.js';

const KILLS = Number(process.env.LOCAL_KILLS ?? 8);

function workingFolders() {
  return readdirSync('/proc').flatMap((pid) => {
    try {
      return readlinkSync(`/proc/${pid}/cwd`);
    } catch {
      return [];
    }
  });
}

/** The segments of shared memory whose maker has gone, and that nothing is attached to. */
const orphanedMemory = () =>
  readFileSync('/proc/sysvipc/shm', 'utf8')
    .split('\n')
    .slice(1, -1)
    .map((line) => line.trim().split(/\s+/))
    .filter(([, , , , maker, , attached]) => attached === '0' && !existsSync(`/proc/${maker}`));

test(
  'a run that is killed at any moment leaves no process, folder or shared memory',
  { timeout: 3_600_000 },
  async () => {
    const app = project({
      'main.mjs': `import { localEngine, runner } from 'servicebox'; import { mariadb, postgres, redis } from 'servicebox/services';
      const box = runner({ app: 'test/kills', engine: localEngine(), services: [postgres(), redis(), ...(process.argv[2] % 4 ? [] : [mariadb()])] });
      console.log('begun'); await box.setUp(); await box.isolate('postgres'); setInterval(() => {}, 1000);`,
    });
    const before = orphanedMemory();
    for (let round = 0; round < KILLS; round++) {
      const child = app.start(`node main.mjs ${round}`);
      await expect.poll(child.output, soon).toContain('begun');
      await pause((round * 337) % 2000);
      process.kill(child.pid, round % 3 === 2 ? 'SIGTERM' : 'SIGKILL');
      await child.ended;
      const left = () =>
        [...foldersOf(child.pid), ...workingFolders()].filter((name) =>
          name.match(`servicebox-.*_${child.pid}_`),
        );
      await expect.poll(left, soon).toEqual([]);
    }
    await expect.poll(orphanedMemory, soon).toEqual(before);
  },
);
