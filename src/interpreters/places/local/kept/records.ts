// What is kept of a local server: a private file that says where its data and its process are.
import { randomBytes } from 'node:crypto';
import * as fs from 'node:fs';
import { basename, join } from 'node:path';
import { isPlainObject } from '../../../../algebra/data.js';
import type { Site } from '../../../../algebra/local-server.js';
import type { Fingerprint } from '../../../../algebra/diff.js';
import { failure, messageOf } from '../../../../algebra/errors.js';
import type { Applied } from '../../../../algebra/init-parts.js';
import { keptFolder } from '../../../state/kept/folder.js';
import { type DataRecord, isDataRecord } from '../../../state/kept/record.js';
import { hashOf } from '../../../system/files.js';
import { attempt } from '../../../system/processes/table.js';
import type { Clients } from '../clients.js';
import { serverAccount } from '../folder.js';

/** The content of that file. Every later release must read each format. */
export interface KeptServer {
  readonly format: 1 | 2;
  readonly app: string;
  readonly service: string;
  /** A checkout, or `FOR_TESTS`. Format 1 does not say. */
  readonly keptFor?: string;
  /** What its process was started with. */
  readonly fields: Fingerprint;
  /** In milliseconds since 1970. */
  readonly created: number;
  readonly program: string;
  readonly folder: string;
  readonly port: number;
  readonly morePorts?: Site['morePorts'];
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
  /** In format 2. */
  readonly data?: DataRecord;
  /** In format 1, for one with migrations that `up` has had. */
  readonly applied?: { readonly database: Applied } | undefined;
}

/** A record's file. Its name says whose it is, even where its content cannot be read. */
export interface RecordFile {
  readonly path: string;
  readonly server: KeptServer | undefined;
}

/** What the names of an app's records start with, or of those that are kept for one checkout. */
export const prefixOf = (app: string, keptFor?: string): string =>
  `${hashOf(app, 8)}-${keptFor === undefined ? '' : `${hashOf(keptFor, 8)}-`}`;

/** The path of a service's record. Without `keptFor`, that of format 1. */
export function recordPathOf(app: string, service: string, keptFor: string | undefined): string {
  const name =
    keptFor === undefined
      ? hashOf([app, service], 16)
      : prefixOf(app, keptFor) + hashOf(service, 8);
  return join(keptFolder(), `${name}.json`);
}

/** Another user cannot enter root's home, and a socket's path must be short. */
const parentOfServers = (): string =>
  serverAccount() || keptFolder().length > 56 ? '/var/tmp' : keptFolder();

const FOLDER = /^servicebox-kept-([0-9a-f]{12}|[0-9a-f]{16})$/;
const folderPrefixOf = (recordPath: string): string => `servicebox-kept-${hashOf(recordPath, 8)}`;

/** A path for the server of a record. */
export const newKeptFolderPath = (recordPath: string, parent = parentOfServers()): string =>
  join(parent, folderPrefixOf(recordPath) + randomBytes(4).toString('hex'));

/** False when a server's folder has gone, or someone else has put one in its place. */
export function isOwnFolder(folder: string): boolean {
  const info = fs.lstatSync(folder, { throwIfNoEntry: false });
  const isOurs = info?.uid === (serverAccount()?.uid ?? process.getuid?.());
  return FOLDER.test(basename(folder)) && isOurs && info?.isDirectory() === true;
}

/** The folders that were made for a record. They are found without its content. */
export const listFolders = (recordPath: string): string[] =>
  (attempt(() => fs.readdirSync(parentOfServers())) ?? [])
    .filter((name) => name.startsWith(folderPrefixOf(recordPath)))
    .map((name) => join(parentOfServers(), name))
    .filter(isOwnFolder);

const isKeptServer = (value: unknown): value is KeptServer =>
  isPlainObject(value) &&
  (value.format === 1 || (value.format === 2 && isDataRecord(value.data))) &&
  ['app', 'service', 'program', 'folder', 'secret'].every((x) => typeof value[x] === 'string') &&
  typeof value.port === 'number' &&
  isPlainObject(value.fields);

/** Reads a record's file, if there is one. One that is damaged or of a later format has no `server`. */
export function readRecord(path: string): RecordFile | undefined {
  try {
    const content: unknown = JSON.parse(fs.readFileSync(path, 'utf8'));
    return { path, server: isKeptServer(content) ? content : undefined };
  } catch (error) {
    const isMissing = (error as NodeJS.ErrnoException).code === 'ENOENT';
    return isMissing ? undefined : { path, server: undefined };
  }
}

/** The records of an app, or of all apps. */
export const readRecords = (app: string | undefined): RecordFile[] =>
  (attempt(() => fs.readdirSync(keptFolder())) ?? [])
    .flatMap((name) => (name.endsWith('.json') && readRecord(join(keptFolder(), name))) || [])
    .filter(({ path, server }) => {
      if (app === undefined) return true;
      return server ? server.app === app : basename(path).startsWith(prefixOf(app));
    });

/** Writes a record in one step, and so that it outlasts a loss of power. */
export function writeRecord(path: string, record: KeptServer): void {
  const draft = `${path}.${process.pid}`;
  try {
    fs.mkdirSync(keptFolder(), { recursive: true, mode: 0o700 });
    const file = fs.openSync(draft, 'w', 0o600);
    try {
      fs.writeFileSync(file, JSON.stringify(record));
      fs.fsyncSync(file);
    } finally {
      fs.closeSync(file);
    }
    fs.renameSync(draft, path);
  } catch (cause) {
    fs.rmSync(draft, { force: true });
    throw failure('ENGINE_ERROR', `Could not write ${path}: ${messageOf(cause)}`, { cause });
  }
}
