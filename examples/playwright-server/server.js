import { createServer } from 'node:http';
import pg from 'pg';

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });

createServer(async (_, response) => {
  const { rows } = await pool.query('SELECT name FROM products');
  response.end(JSON.stringify(rows));
}).listen(process.env.PORT ?? 4310, 'localhost');
