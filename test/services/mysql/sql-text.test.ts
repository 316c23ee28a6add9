import { expect, test } from 'vitest';
import { retarget } from '../../../src/services/mysql/sql-text.js';

const names = { objects: ['items', 'shop', 'total'], namesakeColumns: ['total'] };

test.each([
  ['SELECT * FROM shop.items', 'SELECT * FROM `copy`.items'],
  ['SELECT `shop`.`items`.`id`', 'SELECT `copy`.`items`.`id`'],
  ['SELECT shop . Items.*', 'SELECT `copy` . Items.*'],
  ['SELECT shop.shop.total', 'SELECT `copy`.shop.total'],
  ['SELECT shop.total FROM shop.total', 'SELECT shop.total FROM `copy`.total'],
  ["-- it's\nDELETE FROM shop.items", "-- it's\nDELETE FROM `copy`.items"],
  ["SELECT 'a\\'', shop.items.id", "SELECT 'a\\'', `copy`.items.id"],
])('points %j at the copy', (sql, expected) => {
  expect(retarget(sql, 'shop', 'copy', names)).toBe(expected);
});

test.each([
  `SELECT 'shop.items', 'it''s shop.items', "shop.items"`,
  'SELECT 1 /* shop.items */ # shop.items',
  'SELECT `shop.items`, workshop.items, other.shop.items, shop.id FROM shop',
])('leaves %j alone', (sql) => {
  expect(retarget(sql, 'shop', 'copy', names)).toBe(sql);
});
