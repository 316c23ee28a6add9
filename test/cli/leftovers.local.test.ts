import { expect, test } from 'vitest';
import { checkout, DB } from './kept-project.js';
import { CLI, project } from './support.js';

test("a full temporary folder leaves none of Postgres's shared memory", async () => {
  const app = checkout(DB, { SERVICEBOX_ENGINE: 'local' });
  // At these sizes the disk fills while Postgres writes its log, which makes it panic.
  const script = `cd "$1"; for size in 3m 6m 9m; do
    mount -t tmpfs -o size=$size,mode=1777 tmpfs /mnt
    TMPDIR=/mnt SERVICEBOX_ENGINE=local "$2" "$3" run -- true
    tail -n +2 /proc/sysvipc/shm; ls /mnt; umount /mnt
  done`;
  const words = ['--mount', '--ipc', 'sh', '-c', script, 'sh', app.folder, process.execPath, CLI];
  const { stdout, stderr } = await project().start('unshare', words);
  expect(stderr).toContain('PANIC');
  expect(stdout).toBe('');
});
