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
