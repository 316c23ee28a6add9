/* global beforeAll, expect, test */
const { add, list, remove } = require('./client');

beforeAll(() => add('milk'));

test('a note can be removed, once', async () => {
  expect([await remove(1), await remove(1)]).toEqual([204, 404]);
});

test('the next test has it again', async () => {
  expect(await list()).toEqual([{ id: 1, text: 'milk' }]);
});
