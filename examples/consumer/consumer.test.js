import assert from 'node:assert/strict';
import { test } from 'node:test';
import amqp from 'amqplib';
import { createClient } from 'redis';
import { runner } from 'servicebox';
import { forAll } from 'servicebox/node-test';
import { rabbitmq, redis } from 'servicebox/services';
import { consistently, eventually } from 'servicebox/testing';
import { consumePayments } from './consumer.js';

const services = forAll(runner({ app: 'examples/consumer', services: [rabbitmq(), redis()] }));

test('a payment that is delivered twice is booked once', async (t) => {
  const store = await createClient({ url: services().get('redis').url }).connect();
  const broker = await amqp.connect(services().get('rabbitmq').url);
  t.after(() => Promise.all([broker.close(), store.close()]));
  const channel = await broker.createChannel();
  const { queue } = await channel.assertQueue('payments');
  await consumePayments(channel, store, queue);

  const payment = Buffer.from(JSON.stringify({ id: 'p1', amount: 30 }));
  channel.sendToQueue(queue, payment);
  channel.sendToQueue(queue, payment);

  await eventually(async () => assert.equal(await store.get('deliveries'), '2'));
  await consistently(async () => assert.equal(await store.get('balance'), '30'), { duration: 500 });
});
