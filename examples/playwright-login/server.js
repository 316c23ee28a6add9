import { scryptSync } from 'node:crypto';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import pg from 'pg';

const pool = new pg.Pool({ connectionString: process.env.DATABASE_URL });
const query = async (sql, ...values) => (await pool.query(sql, values)).rows;
const escaped = (value) => value.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`);

const SIGN_IN = `<form method="post" action="/sign-in">
  <label>Name <input name="name"></label> <label>Password <input name="password" type="password"></label>
  <button>Sign in</button></form>`;

/** The first sign-in with a name makes its account. */
async function signIn({ name, password }) {
  const hash = scryptSync(password, name, 16).toString('hex');
  await query(
    'INSERT INTO users (name, password_hash) VALUES ($1, $2) ON CONFLICT DO NOTHING',
    name,
    hash,
  );
  const [session] = await query(
    'INSERT INTO sessions (user_id) SELECT id FROM users WHERE name = $1 AND password_hash = $2 RETURNING token',
    name,
    hash,
  );
  return session?.token ?? '';
}

async function notesPage(user) {
  const notes = await query('SELECT body FROM notes WHERE user_id = $1 ORDER BY id', user.id);
  return `<h1>Notes of ${escaped(user.name)}</h1><ul>${notes.map(({ body }) => `<li>${escaped(body)}`).join('')}</ul>
    <form method="post" action="/notes"><label>Note <input name="body"></label> <button>Add</button></form>`;
}

createServer(async (request, response) => {
  console.log(request.method, request.url);
  const form = Object.fromEntries(new URLSearchParams(await text(request)));
  const token = /session=([\w-]+)/.exec(request.headers.cookie ?? '')?.[1];
  const [user] = await query(
    'SELECT id, name FROM users JOIN sessions ON user_id = id WHERE token::text = $1',
    token,
  );
  if (request.method === 'GET')
    return response
      .setHeader('content-type', 'text/html')
      .end(user ? await notesPage(user) : SIGN_IN);
  if (request.url === '/sign-in')
    response.setHeader('set-cookie', `session=${await signIn(form)}; HttpOnly`);
  else if (user)
    await query('INSERT INTO notes (user_id, body) VALUES ($1, $2)', user.id, form.body);
  response.writeHead(303, { location: '/' }).end();
}).listen(process.env.PORT, '127.0.0.1');
