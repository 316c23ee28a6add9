// One script, so that a crash cannot come between noting a payment and booking it.
const BOOK_ONCE = `
  if redis.call('SADD', 'booked', ARGV[1]) == 1 then redis.call('INCRBY', 'balance', ARGV[2]) end`;

/** Books each payment of a queue once, however often it is delivered. */
export function consumePayments(channel, store, queue) {
  return channel.consume(queue, async (message) => {
    const { id, amount } = JSON.parse(message.content);
    await store.eval(BOOK_ONCE, { arguments: [id, String(amount)] });
    await store.incr('deliveries');
    channel.ack(message);
  });
}
