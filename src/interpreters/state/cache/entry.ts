import { randomBytes } from 'node:crypto';
import type { Json } from '../../../algebra/data.js';
import { hashOf } from '../../system/files.js';

/** The version of what an entry holds. It is part of the key, so an entry of another format is a miss. */
export const CACHE_FORMAT = 4;

/** One cached state of a service. It counts once it has a record, and never changes after that. */
export interface Entry {
  /** Equal for the entries of one service of one app, in one kind of place. */
  readonly group: string;
  /** A hash of all that is known to shape the state before `init` runs. */
  readonly key: string;
  /** Random, so that two fills never mix. */
  readonly id: string;
}

/** Something that holds an entry, or a part of one. */
export interface Holding {
  readonly id: string;
  readonly group: string;
  /** In milliseconds since 1970. */
  readonly usedAt: number;
  remove(): Promise<void>;
}

/** What the cache asks of the place where a service runs. Saving and restoring is the place's own work. */
export interface CachePlace {
  readonly name: 'container' | 'local';
  /** What shapes a state here, beside the spec. */
  readonly facts: Json;
  /** Whether it could restore an entry. */
  has(entry: Entry): Promise<boolean>;
  /** What it holds of the app's entries outside the cache's folder. */
  holdings(): Promise<Holding[]>;
}

/** What the groups of an app start with. */
export const appPrefix = (app: string): string => `${hashOf(app, 8)}-`;

/** The group of a service's entries. */
export const groupName = (app: string, service: string, place: CachePlace['name']): string =>
  appPrefix(app) + hashOf([service, place], 8);

/** An entry that is yet to be filled. */
export const newEntry = ({ group, key }: Omit<Entry, 'id'>): Entry => ({
  group,
  key,
  id: randomBytes(16).toString('hex'),
});
