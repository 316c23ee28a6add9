// Where each server keeps its data. A ready-made service puts these folders on tmpfs, and a server
// from a Compose file gets an empty volume wherever a developer's own data could be.

/** Where one server keeps its data in its vendor's image. */
export interface DataPlaces {
  readonly folders: readonly string[];
  /** Where those folders hold other things too: the paths below them that are data. */
  readonly subfolders?: RegExp;
  /** The variables that name another folder. */
  readonly variables?: readonly string[];
  /** The flags that do. */
  readonly flags: RegExp;
  /** The names of what it leaves in a folder that holds its data. */
  readonly files: RegExp;
}

const mysql: DataPlaces = {
  folders: ['/var/lib/mysql'],
  flags: /--datadir|--innodb[-_]\w[\w-]*?dir(?:ectory)?/,
  files: /^(ibdata1|mysql\.ibd)$/,
};

/** The places of each kind of server. */
export const DATA_PLACES = {
  postgres: {
    folders: ['/var/lib/postgresql'],
    // From version 18 on, the image has a folder for each version.
    subfolders: /^(data|\d+)(\/|$)/,
    variables: ['PGDATA', 'POSTGRES_INITDB_WALDIR'],
    flags: /-D|--waldir|(?:-c\s*|--)data[-_]directory/,
    files: /^(PG_VERSION|PG_\d+_\d+|archive_status)$/,
  },
  mysql,
  mariadb: mysql,
  redis: { folders: ['/data'], flags: /--dir/, files: /^(dump\.rdb|appendonly(dir|\.aof))$/ },
  mongo: {
    folders: ['/data/db', '/data/configdb'],
    flags: /--dbpath/,
    files: /^(WiredTiger|mongod\.lock)$/,
  },
} satisfies Record<string, DataPlaces>;
