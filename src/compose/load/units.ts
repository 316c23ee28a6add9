import { integer, type Reader, scalar } from './readers.js';

const MILLISECONDS = { ns: 1e-6, us: 1e-3, µs: 1e-3, ms: 1, s: 1e3, m: 6e4, h: 36e5, d: 864e5 };
const DURATION_PART = /(\d+(?:\.\d*)?|\.\d+)(ns|us|µs|ms|s|m|h|d)/gy;

/** The milliseconds of a duration such as `1m30s`. */
function millisecondsOf(text: string): number | undefined {
  if (text === '0') return 0;
  if (text === '' || text.replace(DURATION_PART, '') !== '') return undefined;
  return [...text.matchAll(DURATION_PART)].reduce(
    (sum, [, amount, unit]) => sum + Number(amount) * MILLISECONDS[unit as 's'],
    0,
  );
}

/** The bytes of a size such as `1.5gb`. Every unit is a power of 1024, and -1 means no limit. */
export function bytesIn(text: string): number | undefined {
  const [, amount, unit] =
    /^(-1|\d+(?:\.\d+)?) ?(?:([kmgtp])i?)?b?$/.exec(text.toLowerCase()) ?? [];
  const power = unit === undefined ? 0 : 'kmgtp'.indexOf(unit) + 1;
  return amount === undefined ? undefined : Math.trunc(Number(amount) * 1024 ** power);
}

export const duration = scalar('a duration with its unit, such as 30s or 1m30s', millisecondsOf);
export const size = scalar('a size such as 512m or 2gb', bytesIn);

const octal = scalar('a file mode such as 0440', (text) =>
  /^(0o)?[0-7]+$/.test(text) ? parseInt(text.replace('o', ''), 8) : undefined,
);

/** A file mode. In quotes it is octal, with or without a leading 0. */
export const mode: Reader<number> = (tree, scope) =>
  (typeof tree.value === 'number' ? integer : octal)(tree, scope);
