import { expect, test, vi } from 'vitest';
import { failure } from '../../src/algebra/errors.js';
import { createProgress } from '../../src/interpreters/run/progress.js';
import { withoutPasswords } from '../../src/interpreters/system/log.js';

test.each([
  ['postgres://app:plum@db/app', 'postgres://app:***@db/app'],
  ['redis://:pl@um@cache:6379', 'redis://:***@cache:6379'],
  ['http://db/?password=plum&user=a', 'http://db/?password=***&user=a'],
  ["host=db password='a plum'", 'host=db password=***'],
  ['{"password":"pl\\"um"}', '{"password":"***"}'],
  ['http://db:80/a@b', 'http://db:80/a@b'],
])('an error shows %s as %s', (text, shown) => {
  const error = failure('EXITED', text, { problems: [text], evidence: { Log: text } });
  expect(error.message).toBe(`${shown}\n  - ${shown}\nLog:\n  | ${shown}`);
  expect(error.problems).toEqual([shown]);
});

test('progress holds no password, even where its line is cut', () => {
  const heard = vi.fn();
  const progress = createProgress({ debug: heard, info: heard, warn: heard }, heard)('db');
  progress.detail(`${'.'.repeat(140)}postgres://app:plum-4417@db/app`);
  expect(heard).toHaveBeenCalledTimes(2);
  expect(JSON.stringify(heard.mock.calls)).not.toContain('plum');
});

test("a user's logger gets no password, in a message or a field", () => {
  const warn = vi.fn();
  withoutPasswords({ debug() {}, info() {}, warn }).warn({ at: 'a://b:plum@c' }, 'a://b:plum@c');
  expect(warn.mock.calls).toEqual([[{ at: 'a://b:***@c' }, 'a://b:***@c']]);
});
