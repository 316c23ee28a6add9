import { afterEach, describe, expect, test, vi } from 'vitest';
import { consistently, eventually } from '../../src/testing/index.js';
import { rejection } from '../support/harness.js';

afterEach(() => void vi.useRealTimers());

describe('eventually', () => {
  test('returns the first value that passes, under fake timers too', async () => {
    vi.useFakeTimers();
    let count = 0;
    const attempt = () => (expect(++count).toBe(3), 'value');
    expect(await eventually(attempt, { interval: 1 })).toBe('value');
  });

  test('rethrows the last failure, though a later attempt hangs', async () => {
    const errors = [new Error('first'), new Error('last')];
    let count = 0;
    const attempt = () => (count < 2 ? Promise.reject(errors[count++]) : new Promise(() => {}));
    expect(await rejection(eventually(attempt, { timeout: 1000, interval: 1 }))).toBe(errors[1]);
  });

  test('says so when the only attempt hangs', async () => {
    const error = await rejection(eventually(() => new Promise(() => {}), { timeout: 20 }));
    expect(error.message).toContain('did not finish');
  });

  test('refuses a promise, and an unknown option', async () => {
    const error = await rejection(eventually(Promise.resolve() as never, { timout: 1 } as never));
    expect(error.problems).toHaveLength(2);
  });
});

describe('consistently', () => {
  test('looks once more at the end, and returns that value', async () => {
    let count = 0;
    expect(await consistently(() => ++count, { duration: 200, interval: 60_000 })).toBeGreaterThan(
      1,
    );
  });

  test('stops at the first failure', async () => {
    let count = 0;
    const attempt = () => expect(++count).toBeLessThan(3);
    await rejection(consistently(attempt, { duration: 60_000, interval: 1 }));
    expect(count).toBe(3);
  });
});
