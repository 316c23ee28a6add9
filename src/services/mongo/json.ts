// Writes BSON as JSON, in the way that a driver's values would be written.
import { ARRAY, BINARY, BOOLEAN, DOCUMENT, DOUBLE, STRING, type Value } from './bson.js';

const OBJECT_ID = 7;
const DATE = 9;
const NULL = 10;
const REGEX = 11;
const INT32 = 16;
const TIMESTAMP = 17;
const INT64 = 18;
const DECIMAL = 19;
const UUID = 4;
const DECIMAL_BIAS = 6176;

/** IEEE 754's decimal128, with its significand in binary. */
function decimalText(data: Buffer): string {
  const low = data.readBigUInt64LE(0);
  const high = data.readBigUInt64LE(8);
  const sign = high >> 63n ? '-' : '';
  const top = Number((high >> 58n) & 31n);
  if (top >= 30) return top === 31 ? '"NaN"' : `"${sign}Infinity"`;
  const digits = String(((high & (2n ** 49n - 1n)) << 64n) | low);
  const exponent = Number((high >> 49n) & 0x3fffn) - DECIMAL_BIAS;
  if (exponent > 0 || exponent < -40) return `${sign}${digits}e${exponent}`;
  const padded = digits.padStart(1 - exponent, '0');
  return (
    sign + (exponent === 0 ? padded : `${padded.slice(0, exponent)}.${padded.slice(exponent)}`)
  );
}

/** The text of a value. Numbers keep all their digits. */
export function jsonOf(value: Value): string {
  const { type, data } = value;
  const { stringify } = JSON;
  if (type === DOCUMENT)
    return `{${[...value.fields].map(([name, each]) => `${stringify(name)}:${jsonOf(each)}`).join()}}`;
  if (type === ARRAY) return `[${value.items.map(jsonOf).join()}]`;
  if (type === STRING) return stringify(value.text);
  if (type === BOOLEAN) return String(data[0] === 1);
  if (type === NULL || data.length === 0) return 'null';
  if (type === INT32 || type === DOUBLE)
    return Number.isFinite(value.number) ? String(value.number) : `"${value.number}"`;
  if (type === INT64 || type === TIMESTAMP) return String(data.readBigInt64LE());
  if (type === DECIMAL) return decimalText(data);
  if (type === DATE) return stringify(new Date(Number(data.readBigInt64LE())));
  if (type === REGEX) return stringify(`/${data.toString().split('\0', 2).join('/')}`);
  if (type === BINARY && data[4] === UUID)
    return stringify(
      value.binary.toString('hex').replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-'),
    );
  return stringify(
    type === BINARY
      ? value.binary.toString('base64')
      : data.toString(type === OBJECT_ID ? 'hex' : 'base64'),
  );
}
