import { boolean, integer, pgTable, serial, text } from 'drizzle-orm/pg-core';

export const products = pgTable('products', {
  id: serial().primaryKey(),
  name: text().notNull().unique(),
});

export const orders = pgTable('orders', {
  id: serial().primaryKey(),
  product: integer()
    .notNull()
    .references(() => products.id),
  shipped: boolean().notNull().default(false),
});
