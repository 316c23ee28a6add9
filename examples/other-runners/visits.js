import pg from 'pg';

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });

/** Counts a visit, and gives its number. */
export async function visit() {
  const { rows } = await pool.query('INSERT INTO visits DEFAULT VALUES RETURNING id');
  return rows[0].id;
}
