import amqplib, { type ConfirmChannel } from 'amqplib';
import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { checkpointsOf } from '../../../src/interpreters/copies/copy.js';
import { rabbitmq } from '../../../src/services/index.js';
import { expectExactResets, stepsOf } from '../exact-resets.js';
import { sharedWithLog } from '../support.js';

const QUEUES = ['orders', 'odd "é;,', 'new'];
const EXCHANGES = ['events', 'relay', 'fresh'];
const KEYS = ['a', 'b'];

/** Runs the body on a channel of its own, since the broker closes one at any error. */
async function attempt<A>(
  connection: amqplib.ChannelModel,
  body: (channel: ConfirmChannel) => Promise<A>,
) {
  const channel = (await connection.createConfirmChannel()).on('error', () => {});
  const result = await body(channel).catch(() => undefined);
  await channel.close().catch(() => {});
  return result;
}

const broker = rabbitmq({
  password: 'p@ss/w $HOME',
  init: {
    async run({ url }) {
      const connection = await amqplib.connect(url);
      const channel = await connection.createConfirmChannel();
      await channel.assertExchange('events', 'topic');
      await channel.assertExchange('relay', 'fanout', { autoDelete: true });
      await channel.assertQueue('orders', { maxLength: 50 });
      await channel.assertQueue(QUEUES[1]!);
      await channel.bindQueue('orders', 'events', 'a');
      await channel.bindQueue(QUEUES[1]!, 'relay', '');
      await channel.bindExchange('relay', 'events', 'b');
      channel.publish('events', 'a', Buffer.alloc(9000, 0xff), { headers: { n: 1 } });
      channel.sendToQueue('orders', Buffer.alloc(0));
      await channel.waitForConfirms();
      await connection.close();
    },
  },
});
const { box, warnings } = sharedWithLog(broker);

type Change = (
  channel: ConfirmChannel,
  queue: string,
  exchange: string,
  key: string,
) => Promise<unknown>;
const CHANGES: Record<string, Change> = {
  send: (channel, queue) => (
    channel.sendToQueue(queue, Buffer.from('x')),
    channel.waitForConfirms()
  ),
  take: (channel, queue) => channel.get(queue, { noAck: true }),
  addQueue: (channel, queue) => channel.assertQueue(queue),
  dropQueue: (channel, queue) => channel.deleteQueue(queue),
  addExchange: (channel, _, exchange) => channel.assertExchange(exchange, 'direct'),
  dropExchange: (channel, _, exchange) => channel.deleteExchange(exchange),
  bind: (channel, queue, exchange, key) => channel.bindQueue(queue, exchange, key),
  unbind: (channel, queue, exchange, key) => channel.unbindQueue(queue, exchange, key),
};

/** The queues with their messages, and where each exchange routes each key. */
async function dump(connection: amqplib.ChannelModel) {
  const exchanges = [];
  for (const exchange of EXCHANGES) {
    const probe = async (channel: ConfirmChannel) => {
      await channel.checkExchange(exchange);
      for (const key of KEYS)
        channel.publish(exchange, key, Buffer.from(exchange), { type: 'probe' });
      return channel.waitForConfirms().then(() => exchange);
    };
    exchanges.push(await attempt(connection, probe));
  }
  const queues = [];
  for (const queue of QUEUES) {
    const read = async (channel: ConfirmChannel) => {
      const messages = [];
      for (let next; (next = await channel.get(queue));) {
        if (next.properties.type === 'probe') channel.ack(next);
        messages.push([next.fields.routingKey, next.properties, next.content.toString('hex')]);
      }
      return messages;
    };
    queues.push(await attempt(connection, read));
  }
  return { exchanges, queues };
}

test('a copy equals the original, and a reset undoes random changes', async () => {
  const copy = await box.isolate(broker);
  const connection = await amqplib.connect(copy.url, { noDelay: true });
  const original = await amqplib.connect((await box.setUp()).get(broker).url, { noDelay: true });
  const expected = await dump(original);
  expect(expected.queues.map((messages) => messages?.length)).toEqual([3, 3, undefined]);
  expect(await dump(connection)).toEqual(expected);
  const change = fc.tuple(
    ...[Object.keys(CHANGES), QUEUES, EXCHANGES, KEYS].map((each) => fc.constantFrom(...each)),
  );
  await expectExactResets(copy, stepsOf(change), {
    apply: ([kind, queue, exchange, key]) =>
      attempt(connection, (channel) => CHANGES[kind!]!(channel, queue!, exchange!, key!)),
    dump: () => dump(connection),
  });
  await Promise.all([connection.close(), original.close()]);
  await copy.release();
  expect(warnings).toEqual([]);
});

test('a consumer keeps working through a reset, and what a client leaves is reported', async () => {
  const copy = await box.isolate(broker);
  const connection = (await amqplib.connect(copy.url)).on('error', () => {});
  const channel = await connection.createChannel();
  const seen: string[] = [];
  await channel.assertQueue('jobs');
  await channel.consume('jobs', (message) => void seen.push(`${message?.content}`), {
    noAck: true,
  });
  await checkpointsOf(copy).checkpoint();
  await channel.get('orders');
  await copy.reset();
  channel.sendToQueue('jobs', Buffer.from('one'));
  await vi.waitFor(() => expect(seen).toEqual(['one']), 30_000);
  await copy.release();
  expect(warnings).toEqual([
    expect.stringMatching(/unacknowledged.* 1 client/),
    expect.stringMatching(/1 client .* still connected/),
  ]);
});
