// The Lua scripts behind copies. A script runs alone on the server, so each is atomic across processes.

// The usual sixteen databases stay the user's.
const RECORDS = 16;
// Version 1 kept its template as live keys in this database, and its cursor marked it as complete.
const TEMPLATE_V1 = 17;
const CURSOR_V1 = 'servicebox:v1:cursor';

/** The index of the first database that is given out as a copy. */
export const FIRST_COPY = 18;

/** What a script returns when the snapshot is gone, no database is free, or the copy is not ours. */
export const [WIPED, FULL, LOST] = [-1, -2, -3];

const CURSOR = 'servicebox:v2:cursor';
const OWNERS = 'servicebox:v1:owners';
const TEMPLATE = 'servicebox:v2:template';

/** The scripts behind one service's copies. Each takes the copy's id first. */
export interface CopyScripts {
  /** Takes the template. */
  readonly prepare: string;
  /** Claims and fills a database that is not among the occupied ones. */
  readonly claim: string;
  /** Saves a copy's database as the checkpoint of a depth. */
  readonly checkpoint: string;
  /** Puts a copy's database back to the snapshot of a depth, and forgets the one after it. */
  readonly reset: string;
  /** Empties a copy's database, and gives it up with its checkpoints. It is told how many clients stay. */
  readonly release: string;
  /** The error for a claim that finds no database. */
  readonly whenFull: string;
}

// A snapshot is a hash. The field "k" + key holds the key's time to live, a colon and its dump, so
// nothing expires in a snapshot. The field "complete" is written last.
// No script calls FLUSHDB, on which the search module of Redis 8 drops the indexes of every database.
/** Lua functions that save and restore databases. The variable `RECORDS` says where snapshots are. */
export const SNAPSHOTS = `
  local function read(index)
    local keys = {}
    redis.call('SELECT', index)
    for _, key in ipairs(redis.call('KEYS', '*')) do
      local dump, life = redis.call('DUMP', key), redis.call('PTTL', key)
      if dump and life ~= 0 then keys[key] = { string.format('%d', math.max(life, 0)), dump } end
    end
    return keys
  end

  local function save(index, name)
    redis.call('SELECT', RECORDS)
    redis.call('DEL', name)
    local keys = read(index)
    redis.call('SELECT', RECORDS)
    for key, entry in pairs(keys) do redis.call('HSET', name, 'k' .. key, entry[1] .. ':' .. entry[2]) end
    return redis.call('HSET', name, 'complete', 1)
  end

  local function load(name)
    redis.call('SELECT', RECORDS)
    if redis.call('HEXISTS', name, 'complete') == 0 then return false end
    local keys, fields = {}, redis.call('HGETALL', name)
    for at = 1, #fields, 2 do
      local field, value = fields[at], fields[at + 1]
      if field ~= 'complete' then
        local colon = value:find(':', 1, true)
        keys[field:sub(2)] = { value:sub(1, colon - 1), value:sub(colon + 1) }
      end
    end
    return keys
  end

  local function fill(index, keys)
    redis.call('SELECT', index)
    for _, key in ipairs(redis.call('KEYS', '*')) do
      if not keys[key] then redis.call('DEL', key) end
    end
    for key, entry in pairs(keys) do
      if redis.call('DUMP', key) ~= entry[2] then redis.call('RESTORE', key, entry[1], entry[2], 'REPLACE')
      elseif entry[1] == '0' then redis.call('PERSIST', key)
      else redis.call('PEXPIRE', key, entry[1]) end
    end
  end`;

const LIBRARY = `
  local RECORDS = ${RECORDS}
  ${SNAPSHOTS}

  local function loadAnyVersion(name)
    return load(name)
      or name == '${TEMPLATE}' and redis.call('EXISTS', '${CURSOR_V1}') == 1 and read(${TEMPLATE_V1})
  end

  local function owns(id, index)
    redis.call('SELECT', RECORDS)
    return redis.call('HGET', '${OWNERS}', index) == id
  end

  local function snapshot(id, depth)
    return tonumber(depth) == 0 and '${TEMPLATE}' or 'servicebox:v2:' .. id .. ':' .. depth
  end`;

const PREPARE = `${LIBRARY}
  redis.call('SELECT', RECORDS)
  redis.call('DEL', '${CURSOR_V1}')
  return save(0, '${TEMPLATE}')`;

// Databases are taken in turn, so a released one is used again last.
const claimOneOf = (copies: number): string => `${LIBRARY}
  local id, count, occupied = ARGV[1], ${copies}, ARGV[2]
  local keys = loadAnyVersion('${TEMPLATE}')
  if not keys then return ${WIPED} end
  redis.call('SELECT', RECORDS)
  for _ = 1, count do
    local index = ${FIRST_COPY} + (redis.call('INCR', '${CURSOR}') - 1) % count
    if not occupied:find(' db=' .. index .. ' ', 1, true)
      and redis.call('HSETNX', '${OWNERS}', index, id) == 1 then
      fill(index, keys)
      return index
    end
  end
  return ${FULL}`;

const CHECKPOINT = `${LIBRARY}
  local id, index, depth = ARGV[1], ARGV[2], ARGV[3]
  if not owns(id, index) then return ${LOST} end
  return save(index, snapshot(id, depth))`;

const RESET = `${LIBRARY}
  local id, index, depth = ARGV[1], ARGV[2], ARGV[3]
  if not owns(id, index) then return ${LOST} end
  redis.call('DEL', snapshot(id, depth + 1))
  local keys = loadAnyVersion(snapshot(id, depth))
  if not keys then return ${WIPED} end
  fill(index, keys)
  return 1`;

const RELEASE = `${LIBRARY}
  local id, index, depth = ARGV[1], ARGV[2], ARGV[3]
  if not owns(id, index) then return 0 end
  redis.call('HDEL', '${OWNERS}', index)
  for each = 1, tonumber(depth) do redis.call('DEL', snapshot(id, each)) end
  fill(index, {})
  return 1`;

/** The scripts for a server of our own, which has so many databases for copies. */
export const scriptsFor = (copies: number): CopyScripts => ({
  prepare: PREPARE,
  claim: claimOneOf(copies),
  checkpoint: CHECKPOINT,
  reset: RESET,
  release: RELEASE,
  whenFull:
    `All ${copies} copies are in use, or still have a client connected. ` +
    'Release copies and close their clients, or raise the option copies.',
});
