/* global expect, test */
const { add, list } = require('./client');

test.each(['milk', 'bread', 'eggs'])('%s is the first note', async (text) => {
  await add(text);
  expect(await list()).toEqual([{ id: 1, text }]);
});
