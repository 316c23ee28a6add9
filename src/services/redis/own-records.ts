// The records of copies on a server of our own, which has databases to spare for them.
import { type CopyScripts, copyScripts, FULL, SNAPSHOTS } from './scripts.js';

/** The database of our own records. The usual sixteen stay the user's. */
export const RECORDS = 16;
// Version 1 kept its template as live keys in this database, and its cursor marked it as complete.
const TEMPLATE_V1 = 17;
const CURSOR_V1 = 'servicebox:v1:cursor';

/** The index of the first database that is given out as a copy. */
export const FIRST_COPY = 18;

const CURSOR = 'servicebox:v2:cursor';
const OWNERS = 'servicebox:v1:owners';
const TEMPLATE = 'servicebox:v2:template';

// Databases are taken in turn, so a released one is used again last.
const recordsFor = (copies: number): string => `
  local RECORDS, source = ${RECORDS}, 0
  ${SNAPSHOTS}

  local loadVersion2 = load
  local function load(name)
    return loadVersion2(name)
      or name == '${TEMPLATE}' and redis.call('EXISTS', '${CURSOR_V1}') == 1 and read(${TEMPLATE_V1})
  end

  local function snapshot(id, depth)
    return depth == 0 and '${TEMPLATE}' or 'servicebox:v2:' .. id .. ':' .. depth
  end

  local function claimFor(id, occupied)
    redis.call('SELECT', RECORDS)
    for _ = 1, ${copies} do
      local index = ${FIRST_COPY} + (redis.call('INCR', '${CURSOR}') - 1) % ${copies}
      if not occupied:find(' db=' .. index .. ' ', 1, true)
        and redis.call('HSETNX', '${OWNERS}', index, id) == 1 then return index end
    end
    return ${FULL}
  end

  local function owns(id, index)
    redis.call('SELECT', RECORDS)
    return redis.call('HGET', '${OWNERS}', index) == id
  end

  local function giveUp(index) redis.call('HDEL', '${OWNERS}', index) end`;

/** The scripts for a server that has so many databases for copies. */
export function scriptsFor(copies: number): CopyScripts {
  const scripts = copyScripts(
    recordsFor(copies),
    `All ${copies} copies are in use, or still have a client connected. ` +
      'Release copies and close their clients, or raise the option copies.',
  );
  const forgetVersion1 = `redis.call('SELECT', ${RECORDS}) redis.call('DEL', '${CURSOR_V1}')`;
  return { ...scripts, prepare: forgetVersion1 + scripts.prepare };
}
