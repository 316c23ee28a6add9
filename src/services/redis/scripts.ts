// The Lua scripts behind copies. A script runs alone on the server, so each is atomic across processes.

/** What a script returns when the snapshot is gone. */
export const WIPED = -1;
/** What it returns when no database is free. */
export const FULL = -2;
/** What it returns when the copy is not ours. */
export const LOST = -3;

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

/**
 * The scripts for a server whose records this Lua keeps. It includes `SNAPSHOTS`, and defines:
 *
 * - `source`: the index of the service's own database, or nothing if the records are lost.
 * - `snapshot(id, depth)`: the name of a copy's snapshot, where depth 0 is the template.
 * - `claimFor(id, occupied)`, `owns(id, index)` and `giveUp(index, clients)`: who has which database.
 */
export function copyScripts(records: string, whenFull: string): CopyScripts {
  const library = `${records}
    if not source then return ${WIPED} end
    local id, index, depth = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])`;
  const ofCopy = `${library}
    if not owns(id, index) then return ${LOST} end`;
  return {
    prepare: `${library}
      return save(source, snapshot(id, 0))`,
    claim: `${library}
      local keys = load(snapshot(id, 0))
      if not keys then return ${WIPED} end
      index = claimFor(id, ARGV[2])
      if index > 0 then fill(index, keys) end
      return index`,
    checkpoint: `${ofCopy}
      return save(index, snapshot(id, depth))`,
    reset: `${ofCopy}
      redis.call('DEL', snapshot(id, depth + 1))
      local keys = load(snapshot(id, depth))
      if not keys then return ${WIPED} end
      fill(index, keys)
      return 1`,
    release: `${ofCopy}
      for each = 1, depth do redis.call('DEL', snapshot(id, each)) end
      giveUp(index, tonumber(ARGV[4]))
      fill(index, {})
      return 1`,
    whenFull,
  };
}
