import { Queue, Worker } from 'bullmq';
import { eq } from 'drizzle-orm';
import { drizzle } from 'drizzle-orm/node-postgres';
import express from 'express';
import { Redis } from 'ioredis';
import { orders, products } from './schema.js';

const db = drizzle(process.env.DATABASE_URL!);
const connection = new Redis(process.env.REDIS_URL!, { maxRetriesPerRequest: null });

export const shipping = new Queue('shipping', { connection });

export const startShipping = () =>
  new Worker(
    'shipping',
    async ({ data }) => {
      await db.update(orders).set({ shipped: true }).where(eq(orders.id, data.order));
    },
    { connection },
  );

export const app = express()
  .use(express.json())
  .get('/products', async (_, response) => response.json(await db.select().from(products)))
  .post('/products', async ({ body }, response) => {
    const [product] = await db.insert(products).values({ name: body.name }).returning();
    response.status(201).json(product);
  })
  .get('/orders', async (_, response) => response.json(await db.select().from(orders)))
  .post('/orders', async ({ body }, response) => {
    const [order] = await db.insert(orders).values({ product: body.product }).returning();
    await shipping.add('ship', { order: order.id });
    response.status(201).json(order);
  });
