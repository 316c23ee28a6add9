// The records on a server that is already there. All runs on it share one database for their
// records. There, a hash says whose each claimed database is: "run", or "run:copy".
import { type CopyScripts, copyScripts, FULL, SNAPSHOTS } from './scripts.js';

const CLAIMS = 'servicebox:v1:claims';

// Database 0 is never taken, even when it is empty, as every client uses it by default.
const LIBRARY = `
  local RECORDS, last = nil, 0
  while not redis.pcall('SELECT', last + 1).err do
    last = last + 1
    if redis.call('EXISTS', '${CLAIMS}') == 1 then RECORDS = last end
  end

  local function claims()
    if not RECORDS then return {} end
    redis.call('SELECT', RECORDS)
    local all, fields = {}, redis.call('HGETALL', '${CLAIMS}')
    for at = 1, #fields, 2 do all[tonumber(fields[at])] = fields[at + 1] end
    return all
  end

  local function unused(occupied)
    local claimed = claims()
    for index = last, 1, -1 do
      redis.call('SELECT', index)
      if index ~= RECORDS and not claimed[index] and redis.call('DBSIZE') == 0
        and not occupied:find(' db=' .. index .. ' ', 1, true) then return index end
    end
  end

  local function claim(owner, occupied)
    RECORDS = RECORDS or unused(occupied)
    local index = unused(occupied)
    if not index then return ${FULL} end
    redis.call('SELECT', RECORDS)
    redis.call('HSET', '${CLAIMS}', index, owner)
    return index
  end
  ${SNAPSHOTS}`;

/** Claims an empty database for a run. */
export const CREATE = `${LIBRARY}
  return claim(ARGV[1], ARGV[2])`;

/** Lists the databases that hold keys, and that no run has claimed. */
export const OTHER_DATA = `${LIBRARY}
  local claimed, found = claims(), {}
  for index = 0, last do
    redis.call('SELECT', index)
    if index ~= RECORDS and not claimed[index] and redis.call('DBSIZE') > 0 then table.insert(found, index) end
  end
  return table.concat(found, ' ')`;

/** Lists the runs that have claims. */
export const RUNS = `${LIBRARY}
  local runs = {}
  for _, owner in pairs(claims()) do table.insert(runs, owner:match('^[^:]+')) end
  return table.concat(runs, ' ')`;

/** Gives up a run's claims and snapshots. It empties its databases, or lists those that hold keys. */
export const REMOVE = `${LIBRARY}
  local run, left = ARGV[1], {}
  if not RECORDS then return '' end
  for index, owner in pairs(claims()) do
    if owner:match('^[^:]+') == run then
      if ARGV[2] == 'empty' then fill(index, {}) end
      redis.call('SELECT', index)
      if redis.call('DBSIZE') > 0 then table.insert(left, index) end
      redis.call('SELECT', RECORDS)
      redis.call('HDEL', '${CLAIMS}', index)
    end
  end
  for _, key in ipairs(redis.call('KEYS', run .. ':*')) do redis.call('DEL', key) end
  return table.concat(left, ', ')`;

/** The scripts behind the copies of the service that has this database. */
export const scriptsOnExisting = (database: number, whenFull: string): CopyScripts =>
  copyScripts(
    `${LIBRARY}
    local run = claims()[${database}]
    local source = run and ${database}
    local function snapshot(id, depth)
      return depth == 0 and run .. ':template' or run .. ':' .. id .. ':' .. depth
    end
    local function claimFor(id, occupied) return claim(run .. ':' .. id, occupied) end
    local function owns(id, index) return claims()[index] == run .. ':' .. id end
    -- What a client that stays connected writes later must go with the run.
    local function giveUp(index, clients)
      if clients == 0 then redis.call('HDEL', '${CLAIMS}', index) end
    end`,
    whenFull,
  );
