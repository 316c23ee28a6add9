import { ready } from '../index.js';
import { copiedByContents } from './contents/contents.js';
import { searchContents } from './contents/search.js';
import { type Address, addressOf } from './factory/address.js';
import * as is from './factory/option-rules.js';
import type { Durable } from './factory/options.js';
import { readyMade } from './factory/ready-made.js';

// The image's own data folder would not be writable by its user once it is a tmpfs.
const MEMORY_FOLDER = '/opensearch-data';

/**
 * OpenSearch, one node, over plain HTTP and with no login.
 *
 * @example
 * ```ts
 * import { opensearch } from 'servicebox/services';
 *
 * const search = opensearch({ name: 'search' });
 * ```
 */
export const opensearch = readyMade<'opensearch', { http: 9200 }, Address, Durable>({
  name: 'opensearch',
  image: 'opensearchproject/opensearch:3.5.0',
  ports: { http: 9200 },
  readyTimeout: 180_000,
  options: { durable: is.flag },
  server: ({ durable }) => ({
    env: {
      'discovery.type': 'single-node',
      // A nearly full disk would otherwise block every index.
      'cluster.routing.allocation.disk.threshold_enabled': false,
      'path.data': durable ? undefined : MEMORY_FOLDER,
      DISABLE_SECURITY_PLUGIN: true,
      DISABLE_INSTALL_DEMO_CONFIG: true,
      DISABLE_PERFORMANCE_ANALYZER_AGENT_CLI: true,
      OPENSEARCH_JAVA_OPTS: '-Xms512m -Xmx512m',
    },
    data: [MEMORY_FOLDER, '/usr/share/opensearch/data'],
    state: durable ? 'files' : 'memory',
    contents: copiedByContents(searchContents),
    ready: [
      ready.http('http', {
        path: '/_cluster/health?wait_for_status=yellow&timeout=1s',
        status: 200,
      }),
    ],
    provides: ({ http }) => addressOf('http', http),
  }),
});
