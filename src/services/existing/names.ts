import { randomBytes } from 'node:crypto';
import { PLACE, type Placed } from '../../algebra/place.js';
import { currentOwner, isDead } from '../../interpreters/system/processes/owner.js';

// On a server that is already there, the service's database is named after its run: the app, the
// machine, the process and a random part. All else that the run makes starts with that name.
const RUN_NAME = /^servicebox_[a-z\d]{1,10}_([\da-f]{8})_(\d{1,9})_[\da-f]{6}(?=_[\w-]+$|$)/;

/** What Postgres and MongoDB allow. */
const LONGEST_NAME = 63;

const thisMachine = (): string => currentOwner().split(':')[0]!;

/** A new name for a run of an app. It leaves room for the names of its copies. */
export function newRunName(app: string): string {
  const words = app.toLowerCase().match(/[a-z\d]+/g) ?? ['app'];
  const owner = [words.at(-1)!.slice(0, 10), thisMachine().slice(0, 8), process.pid];
  return ['servicebox', ...owner, randomBytes(3).toString('hex')].join('_');
}

/** The run that a database belongs to, if its name is that of a run's. */
export const runOf = (database: string): string | undefined => RUN_NAME.exec(database)?.[0];

/** True only for a run of this machine whose process has provably ended. */
export function isAbandoned(run: string): boolean {
  const [, machine, pid] = RUN_NAME.exec(run) ?? [];
  return machine === thisMachine().slice(0, 8) && isDead(`${thisMachine()}:${pid}:`);
}

/** What a hook is told of a service that has named databases. */
export type Service = Placed & { readonly database: string };

/**
 * True for a service on a server that is already there. A runner of the first releases does not tell
 * a hook its place, and then only the database's name can.
 */
export const isOnExistingServer = ({ [PLACE]: place, database }: Service): boolean =>
  place ? place === 'existingServer' : runOf(database) === database;

/** The name of a database that belongs to a service, such as its template. */
export const ownName = (service: Service, purpose: string): string =>
  `${isOnExistingServer(service) ? service.database : 'servicebox'}_${purpose}`;

/**
 * Ends a copy's name with the name that the spec gives, or with as much of its end as fits. A suite's
 * guard may want a name such as "…_test".
 */
export const endingIn = (start: string, named: string): string =>
  `${start}_${named.slice(Math.max(0, start.length + 1 + named.length - LONGEST_NAME))}`;

/** The name of the database of a private copy. */
export const copyName = (service: Service, id: string, named: string): string =>
  endingIn(ownName(service, isOnExistingServer(service) ? id.slice(-6) : id.slice(0, 15)), named);
