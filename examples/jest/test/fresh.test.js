const { expect, test } = require('@jest/globals');
const { forEach } = require('servicebox/jest');
const { box, db, query } = require('../services');

// Roles belong to the whole server, so each of these tests needs a server of its own.
const services = forEach(box);

test.each([1, 2])('a role can be made, time %i', async () => {
  const { url } = services().get(db);
  await query(url, 'CREATE ROLE clerk');
  expect(await query(url, "SELECT 1 FROM pg_roles WHERE rolname = 'clerk'")).toHaveLength(1);
});
