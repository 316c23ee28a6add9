import assert from 'node:assert/strict';
import { test } from '@japa/runner';
import { visit } from '../visits.js';

test('is the first visit', async () => assert.equal(await visit(), 1));

test.group('visits', () => {
  test('is the first visit in a group', async () => assert.equal(await visit(), 1));
  test('is the first visit again', async () => assert.equal(await visit(), 1));
});
