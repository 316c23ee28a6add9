import { LIMITS, type FileLocation, type Report } from './report.js';

/** The value of a variable, if it is set. */
export type Lookup = (name: string) => string | undefined;

const REFERENCE = /\$(?:\$|([a-z_]\w*)|\{(?:([a-z_]\w*)(\}|:?[-+?]))?)/gi;
const LITERAL = 'Write $$ for a literal dollar sign.';

/** Replaces `$NAME`, `${NAME}`, and `${NAME:-default}` with its relatives. */
export function interpolate(
  template: string,
  lookup: Lookup,
  at: FileLocation,
  report: Report,
): string {
  const expand = (text: string, depth: number): string => {
    if (depth > LIMITS.nesting) {
      report.stop(at, `variables are nested past the limit of ${LIMITS.nesting} levels.`);
    }
    let result = '';
    let done = 0;
    const pattern = new RegExp(REFERENCE);
    for (let match = pattern.exec(text); match !== null; match = pattern.exec(text)) {
      const [whole, bare, braced, operator = '}'] = match;
      const start = pattern.lastIndex;
      const end = operator === '}' ? start : afterClosingBrace(text, start);
      if (whole === '${' || end === undefined) {
        report.error(
          at,
          `has a "\${" that is not a variable such as \${NAME:-default}. ${LITERAL}`,
        );
        return text;
      }
      const argument = (): string => expand(text.slice(start, end - 1), depth + 1);
      const value = whole === '$$' ? '$' : substitute((bare ?? braced)!, operator, argument);
      report.spend('characters', value.length, at);
      result += text.slice(done, match.index) + value;
      done = pattern.lastIndex = end;
    }
    return result + text.slice(done);
  };

  const substitute = (name: string, operator: string, argument: () => string): string => {
    const value = lookup(name);
    const present = value !== undefined && (value !== '' || !operator.startsWith(':'));
    if (operator.endsWith('+')) return present ? argument() : '';
    if (present) return value;
    if (operator.endsWith('-')) return argument();
    if (operator.endsWith('?')) {
      report.error(at, `the variable ${name} needs a value. ${argument()}`.trimEnd());
    } else {
      report.warn(at, `the variable ${name} is not set, so it is empty. ${LITERAL}`);
    }
    return '';
  };

  return template.includes('$') ? expand(template, 0) : template;
}

// Braces pair up inside a default. Where they do not, the last one on the line closes it.
function afterClosingBrace(text: string, start: number): number | undefined {
  let open = 1;
  let last: number | undefined;
  for (let i = start; i < text.length && text[i] !== '\n' && open <= LIMITS.nesting * 2; i++) {
    if (text[i] === '{') open++;
    if (text[i] !== '}') continue;
    last = i + 1;
    if (--open === 0) break;
  }
  return open > LIMITS.nesting * 2 ? undefined : last;
}
