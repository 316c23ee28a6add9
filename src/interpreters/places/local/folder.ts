// The private folder of one local server.
import {
  chownSync,
  closeSync,
  existsSync,
  fchownSync,
  ftruncateSync,
  openSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statfsSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { lstat, rm } from 'node:fs/promises';
import { randomBytes } from 'node:crypto';
import { freemem, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { scaled, wallTime } from '../../system/clock.js';
import { currentOwnerInName, isDeadInName } from '../../system/processes/owner.js';
import type { Account } from '../../system/processes/spawn.js';
import { attempt } from '../../system/processes/table.js';
import { endNotedServer } from './process-note.js';

/** Servers refuse to run as root, and a database's superuser can run any program. */
export const serverAccount = (): Account | undefined =>
  process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : undefined;

/** How long a server gets to shut down, in milliseconds. */
export const STOP_TIMEOUT = 30_000;

/** A file that is in a server's folder while its data is being made. */
export const CREATING = 'creating';

const MEMORY = '/dev/shm';
const ROOM = 2 ** 31;

/** Data goes on a tmpfs, as in a container, where there is a roomy one on which scripts may run. */
function hasRoomInMemory(): boolean {
  if (process.platform !== 'linux' || process.env.TMPDIR) return false;
  // Ubuntu's profile lets MySQL write below /tmp, but not there.
  if (existsSync('/etc/apparmor.d/usr.sbin.mysqld')) return false;
  const mounts = attempt(() => readFileSync('/proc/mounts', 'utf8')) ?? '';
  const room = attempt(() => statfsSync(MEMORY));
  return (
    room !== undefined &&
    room.bavail * room.bsize > ROOM &&
    freemem() > ROOM &&
    !/ \/dev\/shm \S+ (ro\b|\S*noexec)/.test(mounts)
  );
}

/** Whether the servers' user may pass through a folder and all above it. */
function isOpenTo(account: Account, folder: string): boolean {
  const { uid, mode } = statSync(folder);
  const mayEnter = (mode & (uid === account.uid ? 0o100 : 0o001)) !== 0;
  return mayEnter && (dirname(folder) === folder || isOpenTo(account, dirname(folder)));
}

/** A socket's path has room for about 100 bytes, and MariaDB's installer splits a path at a space. */
function onDisk(): string {
  const own = tmpdir();
  if (process.platform === 'win32') return own;
  const account = serverAccount();
  const isClosed = account && attempt(() => isOpenTo(account, realpathSync(own))) === false;
  return own.length >= 30 || /\s/.test(own) || isClosed ? '/tmp' : own;
}

/** A path for a new folder. Its name says which process owns it. */
export const newFolderPath = (): string =>
  join(
    hasRoomInMemory() ? MEMORY : onDisk(),
    `servicebox-${randomBytes(4).toString('hex')}-${currentOwnerInName()}`,
  );

/** Makes a folder that only the server's user can enter. It fails if the path is taken. */
export function makeFolder(path: string): void {
  mkdirSync(path, { mode: 0o700 });
  const account = serverAccount();
  if (account) chownSync(path, account.uid, account.gid);
}

/**
 * Writes a new file that only the server's user can read, filled up with zeros to `size`. It follows no
 * link that a server has left.
 */
export function writePrivate(
  path: string,
  content: string | Uint8Array,
  { mode = 0o600, size = 0 } = {},
): void {
  const [file, account] = [openSync(path, 'wx', mode), serverAccount()];
  try {
    writeFileSync(file, content);
    if (size > content.length) ftruncateSync(file, size);
    if (account) fchownSync(file, account.uid, account.gid);
  } finally {
    closeSync(file);
  }
}

/** Removes a folder with all that is in it. */
export const removeFolder = (path: string): Promise<void> =>
  rm(path, { recursive: true, force: true, maxRetries: 3 });

/**
 * True while a dead run's watchdog may still be waiting for the data to be made. A program that lost its
 * folder then would crash, and leave its shared memory.
 */
async function isBeingMade(folder: string): Promise<boolean> {
  const mark = await lstat(join(folder, CREATING)).catch(() => undefined);
  return mark !== undefined && wallTime() - mark.mtimeMs < scaled(2 * STOP_TIMEOUT);
}

/** Removes the servers, folders and files of this user's processes that died together with their watchdogs. */
export async function removeAbandoned(): Promise<void> {
  const uid = serverAccount()?.uid ?? process.getuid?.();
  const paths = [...new Set([onDisk(), tmpdir(), MEMORY])].flatMap((parent) =>
    (attempt(() => readdirSync(parent)) ?? [])
      .filter((name) => isDeadInName(/^servicebox-[0-9a-f]{8,}-(\w+)$/.exec(name)?.[1]))
      .map((name) => join(parent, name)),
  );
  for (const path of paths) {
    if (await isBeingMade(path)) continue;
    const info = await lstat(path).catch(() => undefined);
    if (
      info &&
      !info.isSymbolicLink() &&
      (uid === undefined || [uid, process.getuid!()].includes(info.uid)) &&
      (await endNotedServer(path, scaled(STOP_TIMEOUT)))
    )
      await removeFolder(path).catch(() => {});
  }
}
