import { cookies } from 'next/headers';
import { redirect } from 'next/navigation';
import { query } from '../../lib/db.js';

/** The link in the mail. It works once. */
export async function GET(request) {
  const [invitation] = await query(
    'DELETE FROM invitations WHERE token::text = $1 RETURNING email',
    request.nextUrl.searchParams.get('token'),
  );
  if (!invitation) redirect('/sign-up');
  await query('INSERT INTO users (email) VALUES ($1) ON CONFLICT DO NOTHING', invitation.email);
  const [session] = await query(
    'INSERT INTO sessions (user_id) SELECT id FROM users WHERE email = $1 RETURNING token',
    invitation.email,
  );
  (await cookies()).set('session', session.token, { httpOnly: true });
  redirect('/');
}
