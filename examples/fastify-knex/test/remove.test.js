/* global beforeAll, expect, test */
const { app } = require('../src/app');

beforeAll(() => app.inject().post('/notes').body({ text: 'milk' }));

test('a note can be removed, once', async () => {
  expect((await app.inject().delete('/notes/1')).statusCode).toBe(204);
  expect((await app.inject().delete('/notes/1')).statusCode).toBe(404);
});

test('the next test has it again', async () => {
  expect((await app.inject('/notes')).json()).toEqual([{ id: 1, text: 'milk' }]);
});
