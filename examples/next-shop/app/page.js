import { unstable_cache, updateTag } from 'next/cache';
import { redirect } from 'next/navigation';
import { query } from '../lib/db.js';
import { requireUser } from '../lib/user.js';

const listProducts = unstable_cache(() => query('SELECT * FROM products ORDER BY name'), [], {
  tags: ['products'],
});

async function buy(form) {
  'use server';
  const user = await requireUser();
  const [product] = await query('SELECT * FROM products WHERE name = $1', form.get('product'));
  const charge = await fetch(`${process.env.PAYMENTS_URL}/charges`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ email: user.email, cents: product.cents }),
  });
  if (!charge.ok) redirect('/?payment=refused');
  await query('UPDATE products SET stock = stock - 1 WHERE name = $1', product.name);
  await query('INSERT INTO orders (user_id, product) VALUES ($1, $2)', user.id, product.name);
  updateTag('products');
  redirect('/');
}

export default async function Shop({ searchParams }) {
  const user = await requireUser();
  const { payment } = await searchParams;
  const products = await listProducts();
  return (
    <form action={buy}>
      <h1>Hello, {user.email}</h1>
      {payment === 'refused' && <p role="status">Your payment was refused.</p>}
      <ul>
        {products.map(({ name, stock }) => (
          <li key={name}>
            {name}: {stock} left{' '}
            <button name="product" value={name} disabled={stock === 0}>
              Buy {name}
            </button>
          </li>
        ))}
      </ul>
    </form>
  );
}
