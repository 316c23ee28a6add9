// Small disks, which can be filled, under the folders that kept data and its records go to.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, readlinkSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import Docker from 'dockerode';

/** The folder of the volumes of the engine that scripts/with-engine has started. */
async function volumesFolder() {
  if (!process.env.SERVICEBOX_TEST_ENGINE) throw new Error('Run this under scripts/with-engine.');
  return join((await new Docker().info()).DockerRootDir, 'volumes');
}

export async function smallDisks(work) {
  const [own, parents] = ['self', process.ppid].map((pid) => readlinkSync(`/proc/${pid}/ns/mnt`));
  if (own === parents && !process.env.SERVICEBOX_TEST_ENGINE)
    throw new Error('Run this in a mount namespace of its own.');
  const folders = {
    temporary: join(work, 'tmp'),
    records: join(work, 'state'),
    data: process.env.SERVICEBOX_ENGINE === 'local' ? '/var/tmp' : await volumesFolder(),
  };
  for (const [name, folder] of Object.entries(folders)) {
    mkdirSync(folder, { recursive: true });
    const size = name === 'data' ? '400m' : '8m';
    execFileSync('mount', ['-t', 'tmpfs', '-o', `size=${size},mode=1777`, 'tmpfs', folder]);
  }
  return {
    names: Object.keys(folders),
    env: { TMPDIR: folders.temporary, XDG_STATE_HOME: folders.records, XDG_CACHE_HOME: work },
    async whileFull(name, body) {
      const filler = join(folders[name], 'filler');
      spawnSync('dd', ['if=/dev/zero', `of=${filler}`, 'bs=1M']);
      await body().finally(() => rmSync(filler));
    },
    unmount: () => execFileSync('umount', ['--lazy', ...Object.values(folders)]),
  };
}
