// The vendors' images load the names of time zones at their first start. Their tool for that is in
// another package than the server, or in none, so this reads the system's files (RFC 8536) itself.
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';

interface Zone {
  /** From each time on, in seconds, the type with that index holds. */
  readonly changes: readonly { readonly time: number; readonly type: number }[];
  readonly types: readonly { offset: number; isSummer: number; abbreviation: string }[];
}

const HEADER = 44;
const LAST_TIME = 2 ** 31 - 1;

/** Reads the second half of a file, whose times have 64 bits. */
function parseZone(file: Buffer): Zone | undefined {
  if (!/^TZif[2-9]/.test(file.toString('latin1', 0, 5))) return undefined;
  const count = (header: number, index: number): number =>
    file.readUInt32BE(header + 20 + 4 * index);
  const second = [1, 1, 8, 5, 6, 1].reduce(
    (sum, size, index) => sum + size * count(0, index),
    HEADER,
  );
  const times = second + HEADER;
  const indexes = times + 8 * count(second, 3);
  const records = indexes + count(second, 3);
  const letters = records + 6 * count(second, 4);
  const all = Array.from({ length: count(second, 3) }, (_, n) => ({
    time: Number(file.readBigInt64BE(times + 8 * n)),
    type: file[indexes + n]!,
  }));
  const types = Array.from({ length: count(second, 4) }, (_, n) => {
    const start = letters + file[records + 6 * n + 5]!;
    return {
      offset: file.readInt32BE(records + 6 * n),
      isSummer: file[records + 6 * n + 4]!,
      abbreviation: file.toString('latin1', start, file.indexOf(0, start)),
    };
  });
  // The servers convert no time before 1970, so one change stands for all the earlier ones.
  const first = { time: -LAST_TIME, type: all.findLast(({ time }) => time < -86_400)?.type ?? 0 };
  return {
    types,
    changes: [first, ...all.filter(({ time }) => time >= -86_400 && time < LAST_TIME)],
  };
}

/** False for "slim" files, which leave today's summer times to a rule that the servers cannot hold. */
function listsEveryYear(folder: string): boolean {
  const sample = join(folder, 'Europe/Paris');
  const zone = existsSync(sample) ? parseZone(readFileSync(sample)) : undefined;
  return zone !== undefined && zone.changes.at(-1)!.time > Date.UTC(2037, 0) / 1000;
}

/** Every zone's name starts with a capital, unlike the folders that repeat them. */
const namesIn = (folder: string, prefix = ''): string[] =>
  readdirSync(join(folder, prefix))
    .filter((name) => /^[A-Z][\w+-]*$/.test(name))
    .flatMap((name) => {
      const info = statSync(join(folder, prefix, name), { throwIfNoEntry: false });
      if (info?.isDirectory()) return namesIn(folder, `${prefix}${name}/`);
      return info ? [prefix + name] : [];
    });

/** The statements that load this machine's zones, for a server installed in `base`. None if it has none. */
export function zoneStatements(base: string): string {
  // On Windows, conda puts programs in the folder `Library` of an environment.
  const folder = ['/usr', base, join(base, '..')]
    .map((prefix) => join(prefix, 'share/zoneinfo'))
    .find(listsEveryYear);
  if (folder === undefined) return '';
  const ids = new Map<string, number>();
  const rows: Record<string, string[]> = {
    time_zone: [],
    time_zone_name: [],
    time_zone_transition: [],
    time_zone_transition_type: [],
  };
  for (const name of namesIn(folder)) {
    const zone = parseZone(readFileSync(join(folder, name)));
    if (zone === undefined) continue;
    const key = JSON.stringify(zone);
    const id = ids.get(key) ?? ids.size + 1;
    rows.time_zone_name!.push(`('${name}',${id})`);
    if (ids.has(key)) continue;
    ids.set(key, id);
    rows.time_zone!.push(`(${id},'N')`);
    for (const { time, type } of zone.changes)
      rows.time_zone_transition!.push(`(${id},${time},${type})`);
    for (const [type, { offset, isSummer, abbreviation }] of zone.types.entries())
      rows.time_zone_transition_type!.push(
        `(${id},${type},${offset},${isSummer},'${abbreviation}')`,
      );
  }
  return Object.entries(rows)
    .flatMap(([table, values]) => inserts(table, values))
    .join('');
}

/** A server that only makes data takes 20 kB in one statement. */
const ROWS_AT_ONCE = 400;

const inserts = (table: string, values: readonly string[]): string[] =>
  Array.from({ length: Math.ceil(values.length / ROWS_AT_ONCE) }, (_, n) => {
    const part = values.slice(n * ROWS_AT_ONCE, (n + 1) * ROWS_AT_ONCE);
    return `INSERT INTO mysql.${table} VALUES ${part.join()};\n`;
  });
