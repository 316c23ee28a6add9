const pg = require('pg');
const { runner } = require('servicebox');
const { postgres } = require('servicebox/services');

/** Runs one statement on a connection of its own. */
async function query(url, text, values = []) {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

const db = postgres({
  name: 'db',
  init: { run: ({ url }) => query(url, 'CREATE TABLE orders (item text UNIQUE)') },
});

const box = runner({ app: 'examples/jest', services: [db] });

module.exports = { box, db, query };
