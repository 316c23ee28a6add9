import { type Deps, type Spec, type Wiring, ready } from '../index.js';
import { type Address, addressOf } from './factory/address.js';
import type { AllPorts, PortSpecs, ServiceOptions, Upstream } from './factory/options.js';
import { readyMade } from './factory/ready-made.js';
import * as is from './factory/option-rules.js';
import { kafka } from './kafka.js';

type Ports = { http: 8081 };
type Broker = Spec<
  string,
  Readonly<Record<string, number>>,
  { readonly brokers: readonly string[] }
>;

/** The options that `schemaRegistry` has beside those of every ready-made service. */
export interface SchemaRegistryOptions<Kafka> {
  /** The broker that stores the schemas. Default: `kafka()`. */
  readonly kafka?: Kafka;
}

type SchemaRegistry = <
  const Name extends string = 'schemaRegistry',
  Kafka extends Broker = ReturnType<typeof kafka<'kafka'>>,
  Dependency extends Spec = never,
  const Added extends PortSpecs = Record<never, never>,
>(
  options?: ServiceOptions<Name, Dependency, Added, Ports, Address> & SchemaRegistryOptions<Kafka>,
) => NoInfer<Spec<Name, AllPorts<Ports, Added>, Address, Upstream<Dependency | Kafka>>>;

/**
 * Confluent Schema Registry, which depends on a Kafka broker.
 *
 * @example
 * ```ts
 * import { kafka, schemaRegistry } from 'servicebox/services';
 *
 * const schemas = schemaRegistry({ kafka: kafka({ name: 'bus' }) });
 * ```
 */
export const schemaRegistry = readyMade<
  'schemaRegistry',
  Ports,
  Address,
  SchemaRegistryOptions<Broker>
>({
  name: 'schemaRegistry',
  image: 'confluentinc/cp-schema-registry:8.3.0',
  ports: { http: 8081 },
  readyTimeout: 120_000,
  options: {
    kafka: is.must('a spec, such as kafka()', (v) => is.isObject(v) && 'servicebox' in v),
  },
  variables: { SCHEMA_REGISTRY_KAFKASTORE_BOOTSTRAP_SERVERS: 'kafka' },
  server: ({ kafka: broker = kafka() }) => ({
    dependsOn: [broker],
    env: ({ deps }: Wiring<Deps<Broker>, Ports>) => ({
      // Only other registries of a cluster would use this name.
      SCHEMA_REGISTRY_HOST_NAME: 'localhost',
      SCHEMA_REGISTRY_LISTENERS: 'http://0.0.0.0:8081',
      SCHEMA_REGISTRY_KAFKASTORE_BOOTSTRAP_SERVERS: deps[broker.name]?.brokers
        .map((address) => `PLAINTEXT://${address}`)
        .join(),
    }),
    // Its state is in the broker.
    state: 'memory',
    ready: [ready.http('http', { path: '/subjects', status: 200 })],
    provides: ({ http }) => addressOf('http', http),
  }),
}) as SchemaRegistry;
