import { hostAndPort } from '../algebra/text.js';
import { type Endpoint, ready } from '../index.js';
import { type Address, addressOf } from './factory/address.js';
import type { Durable } from './factory/options.js';
import { readyMade } from './factory/ready-made.js';
import * as is from './factory/option-rules.js';
import { bigEndian, bytes, shortText } from './protocol/bytes.js';

type Ports = { kafka: 9092; internal: 9093 };
type Values = Address & { readonly brokers: string[] };

// The image's own data folder would not be writable by its user once it is a tmpfs.
const MEMORY_FOLDER = '/kafka-data';

const SINGLE_NODE = {
  KAFKA_NODE_ID: 1,
  KAFKA_PROCESS_ROLES: 'broker,controller',
  KAFKA_LISTENERS: 'HOST://:9092,INTERNAL://:9093,CONTROLLER://:9094,SELF://:9095',
  KAFKA_LISTENER_SECURITY_PROTOCOL_MAP:
    'HOST:PLAINTEXT,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT,SELF:PLAINTEXT',
  // The broker calls itself, also when there is no network on which its name resolves.
  KAFKA_INTER_BROKER_LISTENER_NAME: 'SELF',
  KAFKA_CONTROLLER_LISTENER_NAMES: 'CONTROLLER',
  KAFKA_CONTROLLER_QUORUM_VOTERS: '1@localhost:9094',
  KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1,
  KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: 1,
  KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1,
  KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1,
  KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS: 1,
  KAFKA_SHARE_COORDINATOR_STATE_TOPIC_REPLICATION_FACTOR: 1,
  KAFKA_SHARE_COORDINATOR_STATE_TOPIC_MIN_ISR: 1,
  KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0,
  KAFKA_HEAP_OPTS: '-Xms256m -Xmx512m',
};

/**
 * Apache Kafka, one node without ZooKeeper. Clients take `brokers`.
 *
 * @example
 * ```ts
 * import { kafka } from 'servicebox/services';
 *
 * const bus = kafka({ name: 'bus' });
 * ```
 */
export const kafka = readyMade<'kafka', Ports, Values, Durable>({
  name: 'kafka',
  image: 'apache/kafka:4.3.1',
  ports: { kafka: 9092, internal: 9093 },
  readyTimeout: 120_000,
  options: { durable: is.flag },
  server: ({ durable }) => ({
    // A client goes on to the address that its listener advertises, so each viewpoint has its own.
    env: ({ published, alias }) => ({
      ...SINGLE_NODE,
      KAFKA_ADVERTISED_LISTENERS: `HOST://${hostAndPort(published.kafka)},INTERNAL://${alias}:9093,SELF://localhost:9095`,
      KAFKA_LOG_DIRS: durable ? '/var/lib/kafka/data' : `${MEMORY_FOLDER}/logs`,
    }),
    data: [MEMORY_FOLDER],
    state: durable ? 'files' : 'memory',
    ready: [ready.tcp('kafka', { send: metadataRequest(), expect: listsBroker })],
    provides(ports, inContainer) {
      const listener = inContainer ? ports.internal : ports.kafka;
      return { ...addressOf('kafka', listener), brokers: [hostAndPort(listener)] };
    },
  }),
});

/** Metadata, version 4, for no topics. */
function metadataRequest(): Buffer {
  const apiKey = 3;
  const version = 4;
  const correlationId = 1;
  const topics = 0;
  const createTopics = 0;
  const header = [bigEndian(apiKey, 2), bigEndian(version, 2), bigEndian(correlationId, 4)];
  const request = bytes(...header, shortText('servicebox'), bigEndian(topics, 4), [createTopics]);
  return bytes(bigEndian(request.length, 4), request);
}

/** A broker that does not serve yet is left out of the list, where each is a host and a port. */
function listsBroker(reply: Uint8Array, { host, port }: Endpoint): boolean {
  return Buffer.from(reply).includes(bytes(shortText(host), bigEndian(port, 4)));
}
