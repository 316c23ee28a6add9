import request from 'supertest';
import { expect, test } from 'vitest';
import { app } from '../src/app.js';

test.each(['tea', 'tea', 'coffee'])('%s is the first product', async (name) => {
  await request(app).post('/products').send({ name }).expect(201);
  expect((await request(app).get('/products')).body).toEqual([{ id: 1, name }]);
});
