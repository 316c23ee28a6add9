import { forAll } from 'servicebox/vitest';
import { expect, test } from 'vitest';
import { box, db, query } from '../services.js';

const services = forAll(box);

test.each(['teapot', 'kettle'])('an order of a %s is the only one', async (item) => {
  await using copy = await box.isolate(db);
  await query(copy.url, 'INSERT INTO orders VALUES ($1)', [item]);
  expect(await query(copy.url, 'SELECT item FROM orders')).toEqual([{ item }]);
});

test('the original stays as init left it', async () => {
  expect(await query(services().get(db).url, 'SELECT item FROM orders')).toEqual([]);
});
