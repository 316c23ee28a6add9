import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import pg from 'pg';

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });

async function answer(request) {
  if (request.url !== '/orders') return [404, { error: 'No such page.' }];
  if (request.method !== 'POST') return [200, (await pool.query('SELECT * FROM orders')).rows];
  const { item } = await json(request);
  const { rows } = await pool.query('INSERT INTO orders (item) VALUES ($1) RETURNING *', [item]);
  return [201, rows[0]];
}

createServer(async (request, response) => {
  const [status, body] = await answer(request).catch((error) => [500, { error: error.message }]);
  response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
}).listen(3000);
