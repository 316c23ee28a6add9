import { cookies } from 'next/headers';
import { redirect } from 'next/navigation';
import { query } from './db.js';

/** Who is signed in. Anyone else is sent to sign up. */
export async function requireUser() {
  const token = (await cookies()).get('session')?.value;
  const [user] = await query(
    'SELECT id, email FROM users JOIN sessions ON user_id = id WHERE token::text = $1',
    token,
  );
  return user ?? redirect('/sign-up');
}
