// What reuse keeps of a local server: a private file that says where its data and its process are.
import { randomBytes } from 'node:crypto';
import {
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  writeFileSync,
} from 'node:fs';
import { homedir } from 'node:os';
import { basename, join } from 'node:path';
import type { Fingerprint } from '../../../../algebra/diff.js';
import type { AppliedRecord } from '../../../run/catch-up.js';
import { hashOf } from '../../../system/files.js';
import { attempt } from '../../../system/processes/table.js';
import { serverAccount } from '../folder.js';
import type { Clients } from '../clients.js';

/** The content of that file. Every later release must read each format. */
export interface KeptServer {
  readonly format: 1;
  readonly app: string;
  readonly service: string;
  readonly fields: Fingerprint;
  /** In milliseconds since 1970. */
  readonly created: number;
  readonly program: string;
  readonly folder: string;
  readonly port: number;
  /** The port that its container would have. */
  readonly usualPort: number;
  readonly secret: string;
  readonly clients: Clients;
  /** Its last process. `owner` tells it from a later one with the same pid. */
  readonly process?: {
    readonly owner: string;
    readonly marker: string;
    readonly signal?: NodeJS.Signals | undefined;
  };
  /** True for one that `keepOnFailure` left. No run adopts it. */
  readonly isFailed?: boolean;
  readonly lacksTemplate?: boolean;
  readonly applied?: AppliedRecord | undefined;
}

/** The folder of all records. Unlike a cache, it is not for anyone to empty. */
export const keptFolder = (): string =>
  join(process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state'), 'servicebox');

/** The path of a service's record. */
export const recordFileOf = (app: string, service: string): string =>
  join(keptFolder(), `${hashOf([app, service], 16)}.json`);

const FOLDER = /^servicebox-kept-[0-9a-f]{12}$/;

/** A path for a new server. Another user cannot enter root's home, and a socket's path must be short. */
export function newKeptFolderPath(
  parent = serverAccount() || keptFolder().length > 60 ? '/var/tmp' : keptFolder(),
): string {
  return join(parent, `servicebox-kept-${randomBytes(6).toString('hex')}`);
}

/** False when a server's folder has gone, or someone else has put one in its place. */
export function hasOwnFolder({ folder }: KeptServer): boolean {
  const info = lstatSync(folder, { throwIfNoEntry: false });
  const isOurs = info?.uid === (serverAccount()?.uid ?? process.getuid?.());
  return FOLDER.test(basename(folder)) && isOurs && info?.isDirectory() === true;
}

/** The record in a file, unless it is damaged or of a later format. */
export function readRecordFile(file: string): KeptServer | undefined {
  const record = attempt(() => JSON.parse(readFileSync(file, 'utf8')) as KeptServer);
  return record?.format === 1 ? record : undefined;
}

/** The kept servers of an app, or of all apps, by service. */
export const keptServers = (app: string | undefined): KeptServer[] =>
  (attempt(() => readdirSync(keptFolder())) ?? [])
    .flatMap((name) => (name.endsWith('.json') && readRecordFile(join(keptFolder(), name))) || [])
    .filter((each) => app === undefined || each.app === app)
    .sort((a, b) => a.service.localeCompare(b.service));

/** Writes a record in one step. */
export function writeRecord(record: KeptServer): void {
  const file = recordFileOf(record.app, record.service);
  mkdirSync(keptFolder(), { recursive: true, mode: 0o700 });
  writeFileSync(`${file}.${process.pid}`, JSON.stringify(record), { mode: 0o600 });
  renameSync(`${file}.${process.pid}`, file);
}
