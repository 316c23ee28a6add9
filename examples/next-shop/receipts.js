// The background job: it mails a receipt for each new order.
import { setTimeout } from 'node:timers/promises';
import { query } from './lib/db.js';
import { sendMail } from './lib/mail.js';

console.log('Waiting for orders');
for (;;) {
  const orders = await query(
    `UPDATE orders SET has_receipt = true FROM users
     WHERE users.id = user_id AND NOT has_receipt RETURNING orders.id, product, email`,
  );
  for (const { id, product, email } of orders)
    await sendMail({ to: email, subject: `Receipt ${id}: ${product}`, text: 'Thank you.' });
  await setTimeout(100);
}
