import { expect, test } from 'bun:test';
import { visit } from '../visits.js';

test.each(['Ann', 'Bob'])('%s is the first visitor', async () => {
  expect(await visit()).toBe(1);
});
