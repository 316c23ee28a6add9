import { redirect } from 'next/navigation';
import { query } from '../../lib/db.js';
import { sendMail } from '../../lib/mail.js';

async function invite(form) {
  'use server';
  const to = form.get('email');
  const [{ token }] = await query('INSERT INTO invitations (email) VALUES ($1) RETURNING *', to);
  const text = `Open ${process.env.APP_URL}/confirm?token=${token}`;
  await sendMail({ to, subject: 'Confirm your address', text });
  redirect('/sign-up?sent=yes');
}

export default async function SignUp({ searchParams }) {
  if ((await searchParams).sent) return <h1>Check your mail</h1>;
  return (
    <form action={invite}>
      <h1>Sign up</h1>
      <label>
        Email <input name="email" type="email" required />
      </label>
      <button>Sign up</button>
    </form>
  );
}
