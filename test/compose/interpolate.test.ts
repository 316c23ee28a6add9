import { expect, test } from 'vitest';
import { interpolate } from '../../src/compose/load/interpolate.js';

/** The result, and then each kind of report. */
function expanded(template: string) {
  const reports: string[] = [];
  const report = {
    spend() {},
    error: () => reports.push('error'),
    warn: () => reports.push('warning'),
  };
  const lookup = (name: string) => ({ SET: 'v', EMPTY: '' })[name];
  return [interpolate(template, lookup, { file: 'f' }, report as never), ...reports]
    .join(' ')
    .trim();
}

test.each([
  ['', 'v', '', 'warning'],
  ['-x', 'v', '', 'x'],
  [':-x', 'v', 'x', 'x'],
  ['+x', 'x', 'x', ''],
  [':+x', 'x', '', ''],
  ['?x', 'v', '', 'error'],
  [':?x', 'v', 'error', 'error'],
])('${NAME%s} of a set, an empty and an unset variable', (operator, ...results) => {
  expect(['SET', 'EMPTY', 'UNSET'].map((name) => expanded(`\${${name}${operator}}`))).toEqual(
    results,
  );
});

test.each([
  ['a$SET.$$SET', 'av.$SET'],
  ['${UNSET:-${EMPTY:-$SET}}!', 'v!'],
  ['${SET:-${UNSET:?never}}', 'v'],
  ['${UNSET:-{a}}${SET}', '{a}v'],
  ['${UNSET:-{a}', '{a'],
  ['${UNSET:-a\n}', '${UNSET:-a\n} error'],
  ['${1}', '${1} error'],
])('%j gives %j', (template, result) => expect(expanded(template)).toBe(result));
