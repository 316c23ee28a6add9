import { expect, test } from 'vitest';
import * as services from '../../src/services/index.js';
import { accepts, probesOf } from './probes.js';

// These replies are written from the protocols' specifications, not recorded from servers.
const raw = (text: string) => Buffer.from(text, 'latin1');
const metadata = (brokers: string) => raw(`\0\0\0\x30\0\0\0\x01\0\0\0\0${brokers}\xff\xff`);
const broker = (host: string) => `\0\0\0\x01\0\0\0\x01\0\x09${host}\0\0\x60\xf1\xff\xff`;

test.each([
  ['postgres', raw('R\0\0\0\x17\0\0\0\x0a'), raw('E\0\0\0\x60SFATAL\0C57P03\0')],
  ['mysql', raw('\x4a\0\0\0\x0a9.7.2\0'), raw('\x17\0\0\0\xff\x10\x04Too many connections')],
  ['redis', raw('+PONG\r\n'), raw('-LOADING Redis is loading the dataset in memory\r\n')],
  ['rabbitmq', raw('\x01\0\0\0\0\x01\xf4\0\x0a\0\x0a'), raw('AMQP\0\0\x09\x01')],
  ['mosquitto', raw('\x20\x02\0\0'), raw('\x20\x02\0\x05')],
  ['zookeeper', raw('Zookeeper version: 3.9.5'), raw('This ZooKeeper instance is not currently')],
  ['mongo', raw('\x08isWritablePrimary\0\x01'), raw('\x08isWritablePrimary\0\0')],
  ['kafka', metadata(broker('127.0.0.1')), metadata('\0\0\0\0')],
  ['kafka', metadata(broker('127.0.0.1')), metadata(broker('localhost'))],
  ['cassandra', raw('\x84\0\0\0\x06\0\0\0\x60'), raw('\x84\0\0\0\0\0\0\0\x60')],
  ['pulsar', '["public/default"]', '["public/functions"]'],
  ['localstack', '{"completed":true,"scripts":[]}', '{"completed":false,"scripts":[]}'],
] as const)(
  'the probe of %s tells a ready server from one that only answers',
  (name, good, bad) => {
    const [probe] = probesOf(services[name]());
    expect([accepts(probe!, good), accepts(probe!, bad)]).toEqual([true, false]);
    if (typeof good !== 'string') expect(accepts(probe!, good.subarray(0, 2))).toBe(false);
  },
);

test('a failed init script of LocalStack is named', () => {
  const reply = '{"completed":true,"scripts":[{"name":"buckets.sh","state":"ERROR"}]}';
  expect(() => accepts(probesOf(services.localstack())[0]!, reply)).toThrow('buckets.sh failed');
});
