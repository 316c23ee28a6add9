import { once } from 'node:events';
import request from 'supertest';
import { beforeAll, expect, test } from 'vitest';
import { app, shipping, startShipping } from '../src/app.js';

beforeAll(async () => {
  await request(app).post('/products').send({ name: 'tea' }).expect(201);
});

test('an order waits to be shipped', async () => {
  await request(app).post('/orders').send({ product: 1 }).expect(201);
  expect(await shipping.getWaitingCount()).toBe(1);
});

test('a worker ships it', async () => {
  expect(await shipping.getWaitingCount()).toBe(0);
  await request(app).post('/orders').send({ product: 1 }).expect(201);
  const worker = startShipping();
  await once(worker, 'completed');
  await worker.close();
  expect((await request(app).get('/orders')).body).toEqual([{ id: 1, product: 1, shipped: true }]);
});
