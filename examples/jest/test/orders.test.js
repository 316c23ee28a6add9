const { afterEach, beforeEach, expect, test } = require('@jest/globals');
const { forAll } = require('servicebox/jest');
const { box, db, query } = require('../services');

const services = forAll(box);

let copy;
beforeEach(async () => (copy = await box.isolate(db)));
afterEach(() => copy.release());

test.each(['teapot', 'kettle'])('an order of a %s is the only one', async (item) => {
  await query(copy.url, 'INSERT INTO orders VALUES ($1)', [item]);
  expect(await query(copy.url, 'SELECT item FROM orders')).toEqual([{ item }]);
});

test('the original stays as init left it', async () => {
  expect(await query(services().get(db).url, 'SELECT item FROM orders')).toEqual([]);
});
