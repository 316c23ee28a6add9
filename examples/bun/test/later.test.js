/* global Bun */
import { beforeAll, describe, expect, test } from 'bun:test';
import { visit } from '../visits.js';

beforeAll(() => visit());

describe('after another visit', () => {
  beforeAll(() => visit());
  test.each(['Ann', 'Bob'])('%s is the third visitor', async () => {
    expect(await visit()).toBe(3);
  });
});

test('Cy is the second visitor', async () => {
  expect(await visit()).toBe(2);
});

test('a program that a test starts gets the same address', () => {
  const { stdout } = Bun.spawnSync(['printenv', 'REDIS_URL']);
  expect(String(stdout).trim()).toBe(process.env.REDIS_URL);
});
