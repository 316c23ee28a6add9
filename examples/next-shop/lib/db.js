import pg from 'pg';

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });

export const query = async (sql, ...values) => (await pool.query(sql, values)).rows;
