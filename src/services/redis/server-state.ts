// All that a Redis server holds, as plain data. Each character of its text stands for one byte.
import type { Call, Reply, Words } from './client.js';

/** A key. `place` is its database's index, a space and its name. */
interface Listed {
  readonly place: string;
  readonly digest: string;
  /** Its time to live in milliseconds, or 0. */
  readonly life: number;
}

/** What a server holds beside its keys. A server that lacks a feature has nothing there. */
interface Extras {
  readonly settings: Readonly<Record<string, string>>;
  readonly users: readonly string[];
  readonly functions: string;
  readonly indexes: readonly string[];
}

/** A state of a server. */
export interface ServerState extends Extras {
  readonly keys: readonly (Listed & { readonly dump: string })[];
}

const LIST_KEYS = `
  local found = {}
  for index in redis.call('INFO', 'keyspace'):gmatch('db(%d+):') do
    if tonumber(index) < tonumber(ARGV[1]) then
      redis.call('SELECT', index)
      for _, key in ipairs(redis.call('KEYS', '*')) do
        local dump, life = redis.call('DUMP', key), redis.call('PTTL', key)
        if dump and life ~= 0 then
          found[#found + 1] = { index .. ' ' .. key, redis.sha1hex(dump), math.max(life, 0), ARGV[2] and dump }
        end
      end
    end
  end
  return found`;

const ALL = 2 ** 31;

/** These say where one server is, and so differ between a server and its copy. */
const OF_ITS_PLACE = /^(port|tls-port|bind|dir|pidfile|logfile|unixsocket)$|announce/;

async function all(call: Call, commands: readonly Words[]): Promise<Reply[]> {
  const replies = await call.raw(commands);
  for (const reply of replies) if (reply instanceof Error) throw reply;
  return replies;
}

/** The keys of the databases below an index. */
export async function listKeys(
  call: Call,
  below: number,
  withDumps = false,
): Promise<ServerState['keys']> {
  const [rows] = await all(call, [['EVAL', LIST_KEYS, 0, below, ...(withDumps ? [1] : [])]]);
  return (rows as [string, string, string, string][]).map(([place, digest, life, dump]) => ({
    place,
    digest,
    life: Number(life),
    dump,
  }));
}

async function readExtras(call: Call): Promise<Extras> {
  const replies = await call.raw([
    ['CONFIG', 'GET', '*'],
    ['ACL', 'LIST'],
    ['FUNCTION', 'DUMP'],
    ['FT._LIST'],
  ]);
  const [pairs = [], users = [], functions = '', indexes = []] = replies.map((each) =>
    each instanceof Error ? undefined : each,
  ) as [string[]?, string[]?, string?, string[]?];
  const settings = pairs.flatMap((name, at) =>
    at % 2 === 0 && !OF_ITS_PLACE.test(name) ? [[name, pairs[at + 1]!] as const] : [],
  );
  return { settings: Object.fromEntries(settings), users, functions, indexes };
}

/** Reads a server, as far as its databases lie below an index. */
export const readState = async (call: Call, below = ALL): Promise<ServerState> => ({
  ...(await readExtras(call)),
  keys: await listKeys(call, below, true),
});

function stepsForExtras(present: Extras, target: Extras): Words[] {
  const lost = target.indexes.find((name) => !present.indexes.includes(name));
  if (lost !== undefined)
    throw new Error(
      `A test removed the search index "${lost}", which a reset cannot make again. Make it in beforeEach.`,
    );
  const nameOf = (line: string): string => line.split(' ')[1]!;
  const names = present.users.map(nameOf);
  const added = names.filter((name) => !target.users.map(nameOf).includes(name));
  return [
    ...Object.entries(target.settings).flatMap(([name, value]) =>
      present.settings[name] === value ? [] : [['CONFIG', 'SET', name, value]],
    ),
    ...added.map((name) => ['ACL', 'DELUSER', name]),
    ...target.users
      .filter((line) => !present.users.includes(line))
      .map((line) => [
        'ACL',
        'SETUSER',
        nameOf(line),
        ...(names.includes(nameOf(line)) ? ['reset'] : []),
        ...line.split(' ').slice(2),
      ]),
    ...(present.functions === target.functions
      ? []
      : [['FUNCTION', 'RESTORE', target.functions, 'FLUSH']]),
    ...present.indexes
      .filter((name) => !target.indexes.includes(name))
      .map((name) => ['FT.DROPINDEX', name]),
  ];
}

/** Makes a server equal to a state. It writes only what differs, and gives each key its time to live anew. */
export async function restoreState(call: Call, target: ServerState): Promise<void> {
  const steps = stepsForExtras(await readExtras(call), target);
  const present = new Map((await listKeys(call, ALL)).map((key) => [key.place, key]));
  function on(place: string, action: string, ...rest: Words): void {
    const space = place.indexOf(' ');
    steps.push(['SELECT', place.slice(0, space)], [action, place.slice(space + 1), ...rest]);
  }
  for (const { place, digest, life, dump } of target.keys) {
    const found = present.get(place);
    present.delete(place);
    if (found?.digest !== digest) on(place, 'RESTORE', life, dump, 'REPLACE');
    else if (life > 0) on(place, 'PEXPIRE', life);
    else if (found.life > 0) on(place, 'PERSIST');
  }
  for (const place of present.keys()) on(place, 'DEL');
  await all(call, steps);
}
