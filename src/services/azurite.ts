import { ready } from '../index.js';
import { type Address, addressOf } from './factory/address.js';
import * as is from './factory/option-rules.js';
import type { Durable, Flags } from './factory/options.js';
import { readyMade } from './factory/ready-made.js';

type Ports = { blob: 10000; queue: 10001; table: 10002 };
type Values = Address & {
  readonly connectionString: string;
  readonly account: string;
  readonly key: string;
  readonly queueUrl: string;
  readonly tableUrl: string;
};

// The emulator's account and key are published, and the same for everyone.
const ACCOUNT = 'devstoreaccount1';
const KEY =
  'Eby8vdM02xNOcqFlqUwJPLlmEtlCDXJ1OUzFT50uSRZ6IFsuFq2UVErCz4I6tq/K1SZFPTOtr/KBHBeksoGMGw==';
const PARTS = ['blob', 'queue', 'table'] as const;

/**
 * Azurite, which stands in for Azure's blob, queue and table storage. Clients take `connectionString`.
 *
 * @example
 * ```ts
 * import { azurite } from 'servicebox/services';
 *
 * const storage = azurite({ name: 'storage' });
 * ```
 */
export const azurite = readyMade<'azurite', Ports, Values, Flags & Durable>({
  name: 'azurite',
  image: 'mcr.microsoft.com/azure-storage/azurite:3.37.0',
  ports: { blob: 10000, queue: 10001, table: 10002 },
  options: { args: is.args, durable: is.flag },
  server: ({ args = [], durable }) => ({
    command: [
      'azurite',
      ...PARTS.flatMap((part) => [`--${part}Host`, '0.0.0.0']),
      ...(durable ? ['--location', '/data'] : ['--inMemoryPersistence']),
      // Clients are often newer than the emulator.
      '--skipApiVersionCheck',
      // Without this flag, a host name with a dot is taken for the name of an account.
      '--disableProductStyleUrl',
      '--disableTelemetry',
      ...args,
    ],
    // Even a durable server writes its index to disk only every few seconds.
    state: 'memory',
    // Each part refuses this request, which has no signature, once it serves.
    ready: PARTS.map((part) => ready.http(part, { path: `/${ACCOUNT}`, status: [400, 403] })),
    provides(ports) {
      const [blob, queue, table] = PARTS.map((part) =>
        addressOf('http', ports[part], {}, `/${ACCOUNT}`),
      ) as [Address, Address, Address];
      return {
        ...blob,
        queueUrl: queue.url,
        tableUrl: table.url,
        account: ACCOUNT,
        key: KEY,
        connectionString:
          `DefaultEndpointsProtocol=http;AccountName=${ACCOUNT};AccountKey=${KEY};` +
          `BlobEndpoint=${blob.url};QueueEndpoint=${queue.url};TableEndpoint=${table.url};`,
      };
    },
  }),
});
