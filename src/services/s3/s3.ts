import { ready, type Spec } from '../../index.js';
import { addressOf } from '../factory/address.js';
import * as is from '../factory/option-rules.js';
import type { AllPorts, Durable, Flags, PortSpecs } from '../factory/options.js';
import type { ServiceOptions, Upstream } from '../factory/options.js';
import { readyMade } from '../factory/ready-made.js';
import { s3Isolation, type S3Values } from './isolation.js';

type Ports = { s3: 8333; filer: 8888; master: 9333 };

/** The options that `s3` has beside those of every ready-made service. */
export interface S3Options<Bucket> extends Flags, Durable {
  /** The buckets that exist at the start, and that a copy has. Default: `['test']`. */
  readonly buckets?: readonly Bucket[];
}

type S3 = <
  const Name extends string = 's3',
  const Bucket extends string = 'test',
  Dependency extends Spec = never,
  const Added extends PortSpecs = Record<never, never>,
>(
  options?: ServiceOptions<Name, Dependency, Added, Ports, S3Values<Bucket>> & S3Options<Bucket>,
) => NoInfer<Spec<Name, AllPorts<Ports, Added>, S3Values<Bucket>, Upstream<Dependency>>>;

const LOGIN = { region: 'us-east-1', accessKeyId: 'test', secretAccessKey: 'test' };

// A name may have 63 characters, of which a copy needs the rest.
const bucketName = is.line(
  is.never(/[^a-z\d-]|^-|-$|^.{1,2}$/, 'must be 3 or more small letters, digits and inner "-"'),
  is.never(/^servicebox-/, 'is reserved'),
  is.maxBytes(36),
);

const FLAGS = [
  '-s3',
  // The server's parts find each other on loopback, whatever address the container has.
  '-ip=127.0.0.1',
  '-ip.bind=0.0.0.0',
  // A master without peers holds no election, which would delay the first write by many seconds.
  '-master.peers=none',
  // Each bucket takes a volume, so volumes are many, small and not allocated ahead.
  '-master.volumePreallocate=false',
  '-master.volumeSizeLimitMB=64',
  '-volume.max=10000',
  '-volume.minFreeSpace=0',
  '-volume.preStopSeconds=0',
];

/**
 * An S3 server, SeaweedFS, with buckets of its own for each `box.isolate`.
 *
 * @example
 * ```ts
 * import { s3 } from 'servicebox/services';
 *
 * const storage = s3({ name: 'storage', buckets: ['uploads'] });
 * ```
 */
export const s3 = readyMade<'s3', Ports, S3Values, S3Options<string>>({
  name: 's3',
  // Version 4.18 refuses writes for the first 15 seconds after its start.
  image: 'chrislusf/seaweedfs:4.09',
  ports: { s3: 8333, filer: 8888, master: 9333 },
  options: { buckets: is.list(bucketName), args: is.args, durable: is.flag },
  server: ({ buckets = ['test'], args = [] }) => ({
    command: ['server', ...FLAGS, ...args],
    env: {
      AWS_ACCESS_KEY_ID: LOGIN.accessKeyId,
      AWS_SECRET_ACCESS_KEY: LOGIN.secretAccessKey,
      WEED_MASTER_VOLUME_GROWTH_COPY_1: 1,
      // Nothing reads this. It keeps a container with other buckets from being reused.
      SERVICEBOX_BUCKETS: buckets.join(),
    },
    data: ['/data'],
    state: 'memory',
    ready: [
      // The master assigns a place for a file only once the volume server has joined.
      ready.http('master', { path: '/dir/assign', status: 200, expect: '"fid"' }),
      ready.http('s3', { path: '/status', status: 200 }),
      // A bucket is a folder of the filer. The check makes them, as tmpfs loses them at each start.
      ...buckets.map((bucket) =>
        ready.http('filer', { method: 'POST', path: `/buckets/${bucket}/`, status: [201, 409] }),
      ),
    ],
    provides: (ports) => ({
      ...addressOf('http', ports.s3),
      ...LOGIN,
      buckets: Object.fromEntries(buckets.map((bucket) => [bucket, bucket])),
    }),
    isolate: s3Isolation(),
  }),
}) as S3;
