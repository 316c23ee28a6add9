/* global expect, test */
const { app } = require('../src/app');

test.each(['milk', 'bread', 'eggs'])('%s is the first note', async (text) => {
  await app.inject().post('/notes').body({ text });
  expect((await app.inject('/notes')).json()).toEqual([{ id: 1, text }]);
});
