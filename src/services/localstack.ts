import { ready } from '../index.js';
import { type Address, addressOf } from './factory/address.js';
import { readyMade } from './factory/ready-made.js';
import * as is from './factory/option-rules.js';

/** The options that `localstack` has beside those of every ready-made service. */
export interface LocalstackOptions {
  /** The only AWS services that may load, such as `['s3', 'sqs']`. Default: all. */
  readonly services?: readonly string[];
  /** Default: `us-east-1`. */
  readonly region?: string;
}

type Values = Address & {
  readonly region: string;
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
};

interface InitStage {
  readonly completed?: boolean;
  readonly scripts?: readonly { readonly name: string; readonly state: string }[];
}

/**
 * LocalStack, which stands in for AWS. The default image is the last that needs no auth token.
 *
 * @example
 * ```ts
 * import { localstack } from 'servicebox/services';
 *
 * const aws = localstack({ name: 'aws', services: ['s3', 'sqs'] });
 * ```
 */
export const localstack = readyMade<'localstack', { http: 4566 }, Values, LocalstackOptions>({
  name: 'localstack',
  image: 'localstack/localstack:4.14.0',
  ports: { http: 4566 },
  readyTimeout: 120_000,
  options: {
    services: is.words,
    region: is.line(is.never(/[^a-z\d-]/, 'must be a region such as "eu-west-1"')),
  },
  server: ({ services, region = 'us-east-1' }) => ({
    env: {
      SERVICES: services?.join(),
      AWS_DEFAULT_REGION: region,
      // Queue URLs then have the address that the client used, which suits every viewpoint.
      SQS_ENDPOINT_STRATEGY: 'dynamic',
      SKIP_SSL_CERT_DOWNLOAD: 1,
      DISABLE_EVENTS: 1,
    },
    state: 'memory',
    ready: [ready.http('http', { path: '/_localstack/init/ready', status: 200, expect: isDone })],
    provides: ({ http }) => ({
      ...addressOf('http', http),
      region,
      // Not one object: the AWS SDK writes to its credentials, and provided values are frozen.
      accessKeyId: 'test',
      secretAccessKey: 'test',
    }),
  }),
});

/** The stage completes even when one of its scripts fails. */
function isDone(body: string): boolean {
  const { completed, scripts = [] } = JSON.parse(body) as InitStage;
  const failed = scripts.find(({ state }) => state === 'ERROR');
  if (failed) throw new Error(`The init script ${failed.name} failed.`);
  return completed === true;
}
