import { interpolate, type Lookup } from './interpolate.js';
import type { Report } from './report.js';

const BLANK = /\s+|#[^\n]*/y;
const NAME = /(?:export[^\S\n]+)?([\p{L}\p{N}_.[\]-]+)[^\S\n]*(?:([=:])[^\S\n]*|(?=\n|$))/uy;
const REST_OF_LINE = /[^\n]*/y;
const ESCAPES: Readonly<Record<string, string>> = {
  ...{ a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' },
  ...{ $: '$$', '"': '"', '\\': '\\' },
};

/** An env file, and how to read it. */
export interface EnvText {
  readonly file: string;
  readonly text: string;
  /** Takes values as they stand, with their quotes and dollar signs. */
  readonly raw?: boolean;
}

/** Adds the variables of an env file to `into`. In values, `outer` wins over earlier lines. */
export function parseDotenv(
  { file, text, raw = false }: EnvText,
  into: Map<string, string>,
  outer: Lookup,
  report: Report,
): void {
  const lookup: Lookup = (name) => outer(name) ?? into.get(name);
  let position = 0;
  let line = 1;
  const advance = (to: number): void => {
    for (; position < to; position++) if (text[position] === '\n') line++;
  };
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = position;
    const match = pattern.exec(text);
    if (match) advance(pattern.lastIndex);
    return match;
  };

  while (position < text.length) {
    report.spend('values', 1, { file, line });
    if (take(BLANK)) continue;
    const [head = '', name, separator] = take(NAME) ?? [];
    const at = { file, line, key: name };
    const quote = text[position];
    if (name === undefined) {
      report.error(at, 'expected NAME=value, a comment or an empty line.');
      take(REST_OF_LINE);
    } else if (separator === undefined) {
      const inherited = lookup(name);
      if (inherited !== undefined) into.set(name, inherited);
    } else if (raw) {
      into.set(name, head.slice(head.indexOf(separator) + 1) + take(REST_OF_LINE)![0]);
    } else if (quote === '"' || quote === "'") {
      let end = position + 1;
      while (end < text.length && text[end] !== quote) end += text[end] === '\\' ? 2 : 1;
      if (end >= text.length) return report.error(at, 'the quote is never closed.');
      const body = text.slice(position + 1, end);
      const literal = body.replace(/\\./gs, (pair) => (pair === "\\'" ? "'" : pair));
      into.set(name, quote === "'" ? literal : interpolate(unescape(body), lookup, at, report));
      advance(end + 1);
    } else {
      const value = take(REST_OF_LINE)![0].split(' #', 1)[0]!.trimEnd();
      into.set(name, interpolate(value, lookup, at, report));
    }
  }
}

const unescape = (text: string): string =>
  text.replace(/\\(0[0-3][0-7]{2}|.)/gs, (whole, code: string) =>
    code.length > 1 ? String.fromCharCode(parseInt(code, 8)) : (ESCAPES[code] ?? whole),
  );
