import type { Tree } from './tree.js';

const INTEGER = /^([-+]?)(0x[\da-f]+|0o?[0-7]+|0b[01]+|0|[1-9]\d*)$/i;
const FLOAT = /^[-+]?(\.\d+|\d+(\.\d*)?)(e[-+]?\d+)?$/i;

/**
 * What an unquoted scalar means to Compose, whose parser follows neither YAML version in full:
 * `no` and `22:22` are text as in 1.2, but `022` is octal and `1_000` a number as in 1.1.
 */
export function scalarOf(source: string): Pick<Tree, 'value' | 'text'> {
  if (/^(|~|null|Null|NULL)$/.test(source)) return { value: null };
  if (/^(true|True|TRUE)$/.test(source)) return { value: true };
  if (/^(false|False|FALSE)$/.test(source)) return { value: false };
  if (source.length > 400 || !/^[-+.\d]/.test(source)) return { value: source };
  const digits = source.replaceAll('_', '');
  const [, sign, magnitude] = INTEGER.exec(digits) ?? [];
  if (magnitude !== undefined) {
    const whole = BigInt(magnitude.replace(/^0(?=\d)/, '0o')) * (sign === '-' ? -1n : 1n);
    const fits = whole >= -(2n ** 63n) && whole < 2n ** 64n;
    if (fits) return { value: Number(whole), text: String(whole) };
  }
  const value = Number(digits);
  if (!FLOAT.test(digits) || !Number.isFinite(value)) return { value: source };
  return { value, text: asGoPrints(value) };
}

function asGoPrints(value: number): string {
  const [mantissa, power] = value.toExponential().split('e') as [string, string];
  if (Number(power) >= -4 && Number(power) < 6) return String(value);
  return `${mantissa}e${power[0]}${power.slice(1).padStart(2, '0')}`;
}
